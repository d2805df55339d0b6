
-- The report.  It reads the views with the caller's rights.

CREATE FUNCTION report_totals() RETURNS text
RETURN (
	SELECT '<div class="tiles">'
		|| string_agg(format('<div><b>%s</b>%s</div>', figure, caption), '' ORDER BY n)
		|| E'</div>\n'
	FROM summary, LATERAL (VALUES
		(1, html_bytes(saved_bytes), 'saved, net of loads'),
		(2, html_bytes(bypass_bytes + load_bytes + validation_bytes), 'sent over the link'),
		(3, round(100.0 * hits / greatest(hits + bypasses, 1)) || '%',
			format('of %s scans were hits', hits + bypasses)),
		(4, html_bytes(cached_bytes),
			'cached, of ' || html_bytes(pg_size_bytes(current_setting('bypass_yield.cache_size'))))
		) AS tile (n, figure, caption));

COMMENT ON FUNCTION report_totals IS 'for report(): the headline figures';

CREATE FUNCTION report_savings() RETURNS text
RETURN (
	WITH points AS MATERIALIZED (
		SELECT n, style, label, time, request, bytes::double precision
		FROM history, LATERAL (VALUES
			(1, 'none', 'without the cache', hit_bytes + bypass_bytes),
			(2, 'bypass', 'sent over the link', bypass_bytes + load_bytes + validation_bytes),
			(3, 'saved', 'saved', saved_bytes)) AS series (n, style, label, bytes)
	), axes AS (
		SELECT first, span, step, bottom, ceil(most / step) * step - bottom AS height
		FROM (SELECT min(time), greatest(max(time) - min(time), '1 ms'),
				least(min(bytes), 0), max(bytes)
			FROM points HAVING max(bytes) > 0) AS range (first, span, lowest, most),
			LATERAL (SELECT 2 ^ ceil(ln(greatest((most - lowest) / 7, 1)) / ln(2))) AS s (step),
			LATERAL (SELECT floor(lowest / step) * step) AS b (bottom)
	), lines AS (
		SELECT n, html_key(style, label) AS key,
			svg_line(style, array_agg(svg_point(
				extract(epoch FROM time - first) / extract(epoch FROM span),
				(bytes - bottom) / height) ORDER BY time, request)) AS line
		FROM points, axes
		GROUP BY n, style, label
	)
	SELECT html_figure('Bytes saved over time', 300,
		(SELECT string_agg(svg_y_tick(i * step / height, bottom + i * step), '')
			FROM generate_series(0, (height / step)::integer) AS i)
		|| (SELECT string_agg(svg_x_tick(i / 4.0, to_char(first + span * i / 4,
				CASE WHEN span < '10 s' THEN 'HH24:MI:SS.FF2'
					WHEN span < '12 h' THEN 'HH24:MI:SS'
					ELSE 'Mon DD HH24:MI' END)), '')
			FROM generate_series(0, 4) AS i)
		|| (SELECT string_agg(line, '' ORDER BY n) FROM lines),
		(SELECT string_agg(key, '' ORDER BY n) FROM lines))
	FROM axes);

COMMENT ON FUNCTION report_savings IS 'for report(): a plot of cumulative bytes';

-- One row of advise(), so that its results can be drawn twice from one run.
CREATE TYPE report_prediction AS (
	policy text, cache_size bigint, total_bytes bigint, recommended boolean);

COMMENT ON TYPE report_prediction IS 'for report(): a row of advise()';

-- The sizes are evenly spaced, and the bytes are on a logarithmic scale.
CREATE FUNCTION report_cost_plot(advice report_prediction[]) RETURNS text
RETURN (
	WITH sizes AS (
		SELECT cache_size, percent_rank() OVER (ORDER BY cache_size) AS x
		FROM unnest(advice) WHERE policy = 'static'
	), points AS (
		SELECT a.policy, a.recommended, s.x, ln(greatest(a.total_bytes, 1)) / ln(2) AS bits
		FROM unnest(advice) AS a
			JOIN sizes AS s ON a.policy = 'none' OR a.cache_size = s.cache_size
		WHERE a.policy IN (SELECT policy FROM unnest(advice) WHERE recommended)
			OR a.policy IN ('none', 'static', 'online_by', 'rate_profile', 'space_eff_by', 'gds_bytes')
	), axes AS (
		SELECT floor(min(bits))::integer AS bottom,
			(floor(max(bits)) - floor(min(bits)))::integer + 1 AS height
		FROM points HAVING count(*) > 0
	), lines AS (
		SELECT policy, html_key('other ' || policy, CASE policy WHEN 'none' THEN 'no cache'
				WHEN 'static' THEN 'best static set' ELSE policy END) AS key,
			svg_line('other ' || policy,
				array_agg(svg_point(x, (bits - bottom) / height) ORDER BY x)) AS line
		FROM points, axes
		GROUP BY policy
	)
	SELECT html_figure('Cost against cache size', 300,
		(SELECT string_agg(svg_y_tick(i::double precision / height, 2 ^ (bottom + i)), '')
			FROM generate_series(0, height, 1 + height / 10) AS i)
		|| (SELECT string_agg(svg_x_tick(x, html_bytes(cache_size)), '') FROM sizes)
		|| (SELECT string_agg(line, '' ORDER BY policy DESC) FROM lines)
		|| (SELECT coalesce(string_agg(format('<circle class="ring" r="7" cx="%s" cy="%s"/>',
				svg_x(x), svg_y((bits - bottom) / height)), ''), '')
			FROM points WHERE recommended AND policy <> 'none'),
		(SELECT string_agg(key, '' ORDER BY policy) FROM lines))
	FROM axes);

COMMENT ON FUNCTION report_cost_plot IS 'for report(): a plot of predicted bytes against cache size';

CREATE FUNCTION report_cost_table(advice report_prediction[]) RETURNS text
RETURN '<details><summary>Every policy</summary><table><tr><th>Policy</th>'
	|| (SELECT string_agg('<th>' || html_bytes(cache_size) || '</th>', '' ORDER BY cache_size)
		FROM unnest(advice) WHERE policy = 'static')
	|| '</tr>'
	|| (SELECT string_agg(line, '' ORDER BY total, policy)
		FROM (SELECT policy, sum(total_bytes) AS total,
				format('<tr><td>%s</td>%s</tr>', html_text(policy), string_agg(
					format(CASE WHEN recommended THEN '<td><mark>%s</mark></td>' ELSE '<td>%s</td>' END,
						html_bytes(total_bytes)), '' ORDER BY cache_size)) AS line
			FROM unnest(advice) WHERE policy <> 'none' GROUP BY policy) AS lines)
	|| '</table></details>';

COMMENT ON FUNCTION report_cost_table IS 'for report(): the predicted bytes of every policy';

CREATE FUNCTION report_advice(advice report_prediction[]) RETURNS text
RETURN (
	SELECT CASE WHEN best.policy = 'none'
		THEN '<b>No policy would have saved bytes</b> on the recorded scans.'
		ELSE format('Recommended: <b>%s</b> with a cache of <b>%s</b>. It would have moved %s'
			' for the recorded scans, against %s with no cache.',
			html_text(best.policy), html_bytes(best.cache_size),
			html_bytes(best.total_bytes), html_bytes(uncached.total_bytes))
			|| CASE WHEN best.policy NOT IN ('online_by', 'rate_profile', 'space_eff_by')
				THEN ' This policy loads whatever is read, so it is only as safe as these scans are typical.'
				ELSE '' END
		END
	FROM unnest(advice) AS best, unnest(advice) AS uncached
	WHERE best.recommended AND uncached.policy = 'none');

COMMENT ON FUNCTION report_advice IS 'for report(): the recommendation in words';

-- A row for each of the most used tables or columns.  The recorded scans are
-- cut into 160 slices, and a slice is marked where it read that row.
CREATE FUNCTION report_locality(by_column boolean) RETURNS text
RETURN (
	WITH reads AS MATERIALIZED (
		SELECT dense_rank() OVER (ORDER BY request) AS scan, hit,
			relation::text || CASE WHEN by_column THEN '.' || quote_ident(column_name) ELSE '' END AS label
		FROM trace
	), extent AS (
		SELECT max(scan) AS scans, least(max(scan), 160) AS slices FROM reads
	), lanes AS (
		SELECT label, 15 * row_number() OVER (ORDER BY label) AS y
		FROM (SELECT label FROM reads WHERE label IS NOT NULL
			GROUP BY label ORDER BY count(*) DESC, label LIMIT 40) AS most_used
	), marks AS (
		SELECT format('<rect class="%s" x="%s" y="%s" width="%s" height="10"/>',
			CASE WHEN avg(hit::integer) >= 0.5 THEN 'hit' ELSE 'bypass' END,
			round(220 + 640.0 * slice / slices, 1), y - 9, round(640.0 / slices - 1, 1)) AS mark
		FROM reads JOIN lanes USING (label), extent,
			LATERAL (SELECT (scan - 1) * slices / scans) AS s (slice)
		GROUP BY y, slice, slices
	)
	SELECT html_figure(CASE WHEN by_column THEN 'Column locality' ELSE 'Table locality' END,
		max(y) + 30,
		string_agg(format('<path class="grid" d="M220 %sH860"/>', y - 4) || svg_text(212, y, 'end',
			CASE WHEN length(label) > 30 THEN '...' || right(label, 27) ELSE label END), '' ORDER BY y)
		|| (SELECT string_agg(mark, '') FROM marks)
		|| svg_text(220, max(y) + 20, 'start', 'scan 1')
		|| svg_text(860, max(y) + 20, 'end', 'scan ' || (SELECT scans FROM extent)),
		html_key('hit', 'mostly hits') || html_key('bypass', 'mostly bypasses'))
	FROM lanes);

COMMENT ON FUNCTION report_locality IS 'for report(): a plot of which tables or columns each scan read';

CREATE FUNCTION report_contents() RETURNS text
RETURN (
	SELECT '<table><tr><th>Table</th><th>Columns</th><th class="number">On disk</th><th></th></tr>'
		|| string_agg(format('<tr><td>%s</td><td>%s</td><td class="number">%s</td>%s</tr>',
			html_text(relation::text),
			CASE WHEN ncolumns > 8
				THEN format('<details><summary>%s columns</summary>%s</details>', ncolumns, html_text(columns))
				ELSE html_text(columns) END,
			html_bytes(bytes), html_bar(bytes, most)),
			'' ORDER BY bytes DESC, relation)
		|| '</table>'
	FROM (SELECT relation, sum(size_bytes) AS bytes, max(sum(size_bytes)) OVER () AS most,
			count(DISTINCT column_name) AS ncolumns,
			coalesce(string_agg(DISTINCT column_name, ', '), 'as one object') AS columns
		FROM objects WHERE cached
		GROUP BY relation ORDER BY bytes DESC, relation LIMIT 100) AS tables);

COMMENT ON FUNCTION report_contents IS 'for report(): what is cached';

CREATE FUNCTION report_bypasses() RETURNS text
RETURN (
	SELECT '<table><tr><th>Cause, and its latest case</th><th class="number">Scans</th>'
		|| '<th class="number">Bytes</th><th></th></tr>'
		|| string_agg(format('<tr><td>%s<small>%s</small></td>'
			'<td class="number">%s</td><td class="number">%s</td>%s</tr>',
			html_text(cause), html_text(example), scans, html_bytes(bytes), html_bar(scans, most)),
			'' ORDER BY scans DESC, cause)
		|| '</table>'
	FROM (SELECT cause, count(*) AS scans, max(count(*)) OVER () AS most, sum(bytes) AS bytes,
			(array_agg(reason ORDER BY id DESC))[1] AS example
		FROM decisions WHERE action = 'bypass'
		GROUP BY cause ORDER BY scans DESC, cause LIMIT 10) AS causes);

COMMENT ON FUNCTION report_bypasses IS 'for report(): the commonest causes of a bypass';

-- Compiling the many small expressions would take longer than running them.
CREATE FUNCTION report() RETURNS text
SET jit = off
RETURN (
	SELECT concat(
		format(E'<!DOCTYPE html>\n<html lang="en"><head><meta charset="%s">',
			replace(replace(pg_client_encoding(), 'SQL_ASCII', 'UTF8'), 'WIN', 'windows-')),
		'<meta name="viewport" content="width=device-width, initial-scale=1">',
		format(E'<title>bypass_yield: %1$s</title><style>%2$s</style></head>\n'
			'<body><h1>Foreign table cache of %1$s</h1><p>bypass_yield, policy %3$s, %4$s</p>',
			html_text(current_database()), html_style(),
			html_text(current_setting('bypass_yield.policy')),
			html_text(to_char(now(), 'YYYY-MM-DD HH24:MI TZ'))),
		report_totals(),
		html_section('Bytes saved over time',
			'Running totals. A load costs bytes at first, and its hits earn them back.',
			report_savings(), 'No foreign scan has run yet.'),
		html_section('Cost against cache size', report_advice(advice),
			report_cost_plot(advice) || report_cost_table(advice), 'The trace is empty.'),
		html_section('Table locality', 'When each of the most used tables was read.',
			report_locality(false), 'The trace is empty.'),
		html_section('Column locality', 'When each of the most used columns was read.',
			report_locality(true), 'The trace has no columns.'),
		html_section('What is cached', 'The largest copies, with their row headers and indexes.',
			report_contents(), 'Nothing is cached.'),
		html_section('Why scans were bypassed', 'Among the recent decisions.',
			report_bypasses(), 'No recent scan was bypassed.'),
		'</body></html>')
	FROM (SELECT array_agg((policy, cache_size, total_bytes, recommended)::report_prediction)
		FROM advise()) AS a (advice));

COMMENT ON FUNCTION report IS 'one self-contained HTML page on what the cache saves, holds and could save';
