-- The report shows query containment and slices.
CREATE FUNCTION bypass_yield_internal.report_containment() RETURNS text
RETURN (
	WITH found AS (
		SELECT lay_within, count(*) AS scans, sum(yield) AS bytes
		FROM bypass_yield_internal.containment_rows() GROUP BY lay_within
	), total AS (
		SELECT sum(scans) AS all_scans, greatest(sum(bytes), 1) AS all_bytes
		FROM found HAVING count(*) > 0
	), classes AS (
		SELECT n, label, coalesce(scans, 0) AS scans, coalesce(bytes, 0) AS bytes
		FROM (VALUES
			(1, 'repeat', 'Repeated an earlier scan exactly'),
			(2, 'one', 'Lay within one earlier scan'),
			(3, 'several', 'Lay within several, side by side on one column'),
			(4, 'none', 'Not shown to lie within any')) AS class (n, lay_within, label)
			LEFT JOIN found USING (lay_within)
	)
	SELECT '<table><tr><th></th><th class="number">Scans</th><th class="number">Share</th>'
		|| '<th class="number">Bytes</th><th class="number">Share</th><th></th></tr>'
		|| string_agg(format('<tr><td>%s</td><td class="number">%s</td><td class="number">%s%%</td>'
			'<td class="number">%s</td><td class="number">%s%%</td>%s</tr>',
			label, scans, round(100 * scans / all_scans, 1),
			bypass_yield_internal.html_bytes(bytes), round(100 * bytes / all_bytes, 1),
			bypass_yield_internal.html_bar(bytes, all_bytes)), '' ORDER BY n)
		|| format('</table><small>The latest %s scans, hits included, each against the 1,000'
			' before it. A scan&#39;s rows are those that pass its conditions, whichever columns'
			' or aggregates it returns, and changes to the data are not considered. Only scans of the'
			' same tables and identity are compared: ranges of numbers and times by their'
			' bounds, and any other condition by being the same. So the true containment may be'
			' higher. Where it is high, slices are likely to pay; where it is low, look at the'
			' locality below.</small>', all_scans)
	FROM classes, total
	GROUP BY all_scans);
COMMENT ON FUNCTION bypass_yield_internal.report_containment IS
'for report(): how many scans lay within the rows of earlier ones';

-- A lane for each of the most used tables, columns or slices.  The recorded
-- scans are cut into 160 periods, and a period is marked where it read that.
CREATE FUNCTION bypass_yield_internal.report_lanes(kind text) RETURNS text
RETURN (
	WITH reads AS MATERIALIZED (
		SELECT dense_rank() OVER (ORDER BY request) AS scan, hit,
			relation::text || CASE kind WHEN 'Table' THEN ''
				WHEN 'Column' THEN '.' || quote_ident(column_name)
				ELSE ': ' || slice END AS label
		FROM bypass_yield.trace WHERE NOT alternative
	), extent AS (
		SELECT max(scan) AS scans, least(max(scan), 160) AS periods,
			CASE kind WHEN 'Slice' THEN 440 ELSE 220 END AS x,
			CASE kind WHEN 'Slice' THEN 64 ELSE 30 END AS letters
		FROM reads
	), lanes AS (
		SELECT label, 15 * row_number() OVER (ORDER BY label) AS y
		FROM (SELECT label FROM reads WHERE label IS NOT NULL
			GROUP BY label ORDER BY count(*) DESC, label LIMIT 40) AS most_used
	), marks AS (
		SELECT format('<rect class="%s" x="%s" y="%s" width="%s" height="10"/>',
			CASE WHEN avg(hit::integer) >= 0.5 THEN 'hit' ELSE 'bypass' END,
			round(x + (860.0 - x) * period / periods, 1), y - 9,
			round((860.0 - x) / periods - 1, 1)) AS mark
		FROM reads JOIN lanes USING (label), extent,
			LATERAL (SELECT (scan - 1) * periods / scans) AS p (period)
		GROUP BY x, y, period, periods
	)
	SELECT bypass_yield_internal.html_figure(kind || ' locality', max(y) + 30,
		string_agg(format('<path class="grid" d="M%s %sH860"/>', x, y - 4)
			|| bypass_yield_internal.svg_text(x - 8, y, 'end',
				CASE WHEN length(label) <= letters THEN label
					WHEN kind = 'Slice' THEN left(label, letters - 3) || '...'
					ELSE '...' || right(label, letters - 3) END), '' ORDER BY y)
		|| (SELECT string_agg(mark, '') FROM marks)
		|| bypass_yield_internal.svg_text(x, max(y) + 20, 'start', 'scan 1')
		|| bypass_yield_internal.svg_text(860, max(y) + 20, 'end', 'scan ' || scans),
		bypass_yield_internal.html_key('hit', 'mostly hits')
		|| bypass_yield_internal.html_key('bypass', 'mostly bypasses'))
	FROM lanes, extent
	GROUP BY x, scans);
COMMENT ON FUNCTION bypass_yield_internal.report_lanes IS
'for report(): a plot of which tables, columns or slices each scan read';

CREATE OR REPLACE FUNCTION bypass_yield_internal.report_locality(by_column boolean) RETURNS text
RETURN bypass_yield_internal.report_lanes(CASE WHEN by_column THEN 'Column' ELSE 'Table' END);

CREATE FUNCTION bypass_yield_internal.html_list(items text[], noun text, most integer, separator_html text)
RETURNS text
STABLE PARALLEL SAFE
RETURN (
	SELECT CASE WHEN count(*) > most
		THEN format('<details><summary>%s %s</summary>%s</details>', count(*),
			bypass_yield_internal.html_text(noun),
			string_agg(bypass_yield_internal.html_text(item), separator_html))
		ELSE string_agg(bypass_yield_internal.html_text(item), separator_html) END
	FROM unnest(items) AS item);
COMMENT ON FUNCTION bypass_yield_internal.html_list IS
'for report(): a list that is folded if it has more than so many items';

-- A table's slices are a copy of their own, beside any of all its rows.
CREATE OR REPLACE FUNCTION bypass_yield_internal.report_contents() RETURNS text
RETURN (
	WITH cached AS MATERIALIZED (
		SELECT relation, size_bytes, slice, slice IS NOT NULL AS is_sliced,
			coalesce(slice_columns, ARRAY[column_name]) AS columns
		FROM bypass_yield.objects WHERE cached
	), copies AS (
		SELECT relation, is_sliced, sum(size_bytes) AS bytes, max(sum(size_bytes)) OVER () AS most,
			array_agg(slice ORDER BY slice) FILTER (WHERE is_sliced) AS slices
		FROM cached
		GROUP BY relation, is_sliced ORDER BY bytes DESC, relation LIMIT 100
	)
	SELECT '<table><tr><th>Table</th><th>Columns</th><th>Rows</th>'
		|| '<th class="number">On disk</th><th></th></tr>'
		|| string_agg(format('<tr><td>%s</td><td>%s</td><td>%s</td><td class="number">%s</td>%s</tr>',
			bypass_yield_internal.html_text(relation::text),
			coalesce(bypass_yield_internal.html_list(ARRAY(
				SELECT DISTINCT name::text FROM cached AS c, unnest(c.columns) AS name
				WHERE (c.relation, c.is_sliced) = (copies.relation, copies.is_sliced)
					AND name IS NOT NULL
				ORDER BY 1), 'columns', 8, ', '), 'as one object'),
			coalesce(bypass_yield_internal.html_list(slices, 'slices', 3, '<br/>'), 'all'),
			bypass_yield_internal.html_bytes(bytes), bypass_yield_internal.html_bar(bytes, most)),
			'' ORDER BY bytes DESC, relation)
		|| '</table>'
	FROM copies);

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
		bypass_yield_internal.html_section('Query containment',
			'How much of the workload lay within the rows of earlier scans.',
			bypass_yield_internal.report_containment(), 'The trace is empty.'),
		bypass_yield_internal.html_section('Table locality',
			'When each of the most used tables was read.',
			bypass_yield_internal.report_locality(false), 'The trace is empty.'),
		bypass_yield_internal.html_section('Column locality',
			'When each of the most used columns was read.',
			bypass_yield_internal.report_locality(true), 'The trace has no columns.'),
		CASE WHEN sliced IS NOT NULL THEN bypass_yield_internal.html_section('Slice locality',
			'When each of the most used slices was read.', sliced, NULL) END,
		bypass_yield_internal.html_section('What is cached',
			'The largest copies, with their row headers and indexes.',
			bypass_yield_internal.report_contents(), 'Nothing is cached.'),
		bypass_yield_internal.html_section('Why scans were bypassed', 'Among the recent decisions.',
			bypass_yield_internal.report_bypasses(), 'No recent scan was bypassed.'),
		'</body></html>')
	FROM (SELECT array_agg((policy, cache_size, total_bytes, recommended, saved_ms, hint)
			::bypass_yield_internal.report_prediction)
		FROM bypass_yield.advise()) AS a (advice),
		bypass_yield_internal.report_lanes('Slice') AS sliced);

-- A user's own view may still call it.
DO $$
BEGIN
	DROP FUNCTION bypass_yield.old_advise;
EXCEPTION WHEN dependent_objects_still_exist THEN
	ALTER FUNCTION bypass_yield.old_advise SET SCHEMA bypass_yield_internal;
END $$;

