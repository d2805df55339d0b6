-- The advisor weighs time too.  report() keeps the old function until it has
-- been replaced.
ALTER FUNCTION bypass_yield.advise RENAME TO old_advise;

CREATE FUNCTION bypass_yield.advise(
	trace regclass DEFAULT NULL,
	cache_sizes bigint[] DEFAULT NULL,
	objective text DEFAULT NULL)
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
	recommended boolean,
	saved_ms double precision,
	hint text)
AS 'MODULE_PATHNAME', 'by_advise'
LANGUAGE C ROWS 150;
COMMENT ON FUNCTION bypass_yield.advise IS
'predicts the bytes and the time saved for each policy and a range of cache sizes, and recommends one';

ALTER TYPE bypass_yield_internal.report_prediction
	ADD ATTRIBUTE saved_ms double precision, ADD ATTRIBUTE hint text;

CREATE FUNCTION bypass_yield_internal.html_time(ms double precision) RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(ms) < 1000 THEN round(ms::numeric) || ' ms'
	WHEN abs(ms) < 600000 THEN round(ms::numeric / 1000, 1) || ' s'
	ELSE round(ms::numeric / 60000) || ' min' END;
COMMENT ON FUNCTION bypass_yield_internal.html_time IS 'for report(): a time in round figures';

-- advise() recommends no in-line policy, even if nothing else saves.
CREATE OR REPLACE FUNCTION bypass_yield_internal.report_advice(
	advice bypass_yield_internal.report_prediction[]) RETURNS text
RETURN (
	SELECT CASE WHEN best.policy = 'none'
		THEN '<b>No policy that charges rent would have saved bytes</b> on the recorded scans.'
		ELSE format('Recommended: <b>%s</b> with a cache of <b>%s</b>. It would have moved %s'
			' for the recorded scans, against %s with no cache, and saved %s of waiting.',
			bypass_yield_internal.html_text(best.policy),
			bypass_yield_internal.html_bytes(best.cache_size),
			bypass_yield_internal.html_bytes(best.total_bytes),
			bypass_yield_internal.html_bytes(uncached.total_bytes),
			bypass_yield_internal.html_time(best.saved_ms))
		END || coalesce(' But ' || bypass_yield_internal.html_text(best.hint) || '.', '')
	FROM unnest(advice) AS best, unnest(advice) AS uncached
	WHERE best.recommended AND uncached.policy = 'none');
