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

CREATE OR REPLACE FUNCTION bypass_yield.report() RETURNS text
SET jit = off
RETURN (
	SELECT concat(
		format(E'<!DOCTYPE html>\n<html lang="en"><head><meta charset="%s">',
			replace(replace(pg_client_encoding(), 'SQL_ASCII', 'UTF8'), 'WIN', 'windows-')),
		'<meta name="viewport" content="width=device-width, initial-scale=1">',
		format(E'<title>bypass_yield: %1$s</title><style>%2$s</style></head>\n'
			'<body><h1>Foreign table cache of %1$s</h1><p>bypass_yield, policy %3$s, %4$s</p>',
			bypass_yield_internal.html_text(current_database()),
			bypass_yield_internal.html_style(),
			bypass_yield_internal.html_text(current_setting('bypass_yield.policy')),
			bypass_yield_internal.html_text(to_char(now(), 'YYYY-MM-DD HH24:MI TZ'))),
		bypass_yield_internal.report_totals(),
		bypass_yield_internal.html_section('Bytes saved over time',
			'Running totals. A load costs bytes at first, and its hits earn them back.',
			bypass_yield_internal.report_savings(), 'No foreign scan has run yet.'),
		bypass_yield_internal.html_section('Cost against cache size',
			bypass_yield_internal.report_advice(advice),
			bypass_yield_internal.report_cost_plot(advice)
				|| bypass_yield_internal.report_cost_table(advice), 'The trace is empty.'),
		bypass_yield_internal.html_section('Table locality',
			'When each of the most used tables was read.',
			bypass_yield_internal.report_locality(false), 'The trace is empty.'),
		bypass_yield_internal.html_section('Column locality',
			'When each of the most used columns was read.',
			bypass_yield_internal.report_locality(true), 'The trace has no columns.'),
		bypass_yield_internal.html_section('What is cached',
			'The largest copies, with their row headers and indexes.',
			bypass_yield_internal.report_contents(), 'Nothing is cached.'),
		bypass_yield_internal.html_section('Why scans were bypassed', 'Among the recent decisions.',
			bypass_yield_internal.report_bypasses(), 'No recent scan was bypassed.'),
		'</body></html>')
	FROM (SELECT array_agg((policy, cache_size, total_bytes, recommended, saved_ms, hint)
			::bypass_yield_internal.report_prediction)
		FROM bypass_yield.advise()) AS a (advice));

DROP FUNCTION bypass_yield.old_advise;

