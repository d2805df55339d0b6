
-- The simulator and the advisor.  Both read a trace with the caller's rights.

CREATE FUNCTION simulate(
	trace regclass,
	policy text,
	cache_size bigint,
	attribution text DEFAULT NULL,
	object_algorithm text DEFAULT NULL,
	thrash_guard boolean DEFAULT NULL,
	hot_list_size integer DEFAULT NULL,
	seed integer DEFAULT NULL,
	regions text DEFAULT NULL,
	region_sizing text DEFAULT NULL,
	max_staleness interval DEFAULT NULL,
	OUT requests bigint,
	OUT hits bigint,
	OUT bypass_bytes bigint,
	OUT load_bytes bigint,
	OUT total_bytes bigint,
	OUT loads bigint,
	OUT evictions bigint,
	OUT validations bigint,
	OUT hit_ratio double precision,
	OUT byte_hit_ratio double precision,
	OUT delay_savings_ratio double precision,
	OUT staleness_ratio double precision,
	OUT cost double precision,
	OUT exact boolean)
AS 'MODULE_PATHNAME', 'by_simulate_trace'
LANGUAGE C;

COMMENT ON FUNCTION simulate IS
'replays a trace under a policy, or the yardstick none, static or optim, with a cache of so many bytes';

CREATE FUNCTION advise(
	trace regclass DEFAULT NULL,
	cache_sizes bigint[] DEFAULT NULL)
RETURNS TABLE (
	policy text,
	cache_size bigint,
	bypass_bytes bigint,
	load_bytes bigint,
	total_bytes bigint,
	saved_bytes bigint,
	hit_ratio double precision,
	cost double precision,
	exact boolean,
	recommended boolean)
AS 'MODULE_PATHNAME', 'by_advise'
LANGUAGE C ROWS 150;

COMMENT ON FUNCTION advise IS
'predicts the bytes of the recorded workload for each policy and a range of cache sizes, and recommends one';
