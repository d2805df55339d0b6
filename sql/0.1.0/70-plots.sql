
-- Pieces of HTML and SVG for the report.  An argument called "html" is markup;
-- any other text is escaped by the function that takes it.

CREATE FUNCTION html_text(plain text) RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN replace(replace(replace(replace(replace(plain,
	'&', '&amp;'), '<', '&lt;'), '>', '&gt;'), '"', '&quot;'), '''', '&#39;');

COMMENT ON FUNCTION html_text IS 'for report(): escapes text';

CREATE FUNCTION html_bytes(bytes double precision) RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN (
	SELECT trim_scale(round(scaled, (abs(scaled) < 100)::integer)) || ' ' || unit
	FROM unnest('{B,kB,MB,GB,TB,PB,EB}'::text[]) WITH ORDINALITY AS u (unit, n),
		LATERAL (SELECT bytes::numeric / 1024::numeric ^ (n - 1)) AS s (scaled)
	WHERE abs(scaled) < 1024
	ORDER BY n
	LIMIT 1);

COMMENT ON FUNCTION html_bytes IS 'for report(): a size in round figures';

CREATE FUNCTION html_section(title text, lead_html text, body_html text, if_empty text)
RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN '<section><h2>' || html_text(title) || '</h2>'
	|| coalesce('<p>' || lead_html || '</p>' || body_html,
		'<p class="empty">' || html_text(if_empty) || '</p>')
	|| E'</section>\n';

COMMENT ON FUNCTION html_section IS 'for report(): a titled part of the page';

CREATE FUNCTION html_bar(part double precision, whole double precision) RETURNS text
STABLE PARALLEL SAFE
RETURN format('<td class="bar"><div style="width:%s%%"></div></td>',
	round(100 * part / greatest(whole, 1)));

COMMENT ON FUNCTION html_bar IS 'for report(): a table cell that holds a bar';

CREATE FUNCTION svg_text(x double precision, y double precision, anchor text, label text)
RETURNS text
STABLE PARALLEL SAFE
RETURN format('<text x="%s" y="%s" text-anchor="%s">%s</text>',
	round(x), round(y), html_text(anchor), html_text(label));

COMMENT ON FUNCTION svg_text IS 'for report(): a label';

-- The plot area of a line chart spans x = 70 to 850 and y = 270 to 10.
CREATE FUNCTION svg_x(fraction double precision) RETURNS double precision
IMMUTABLE PARALLEL SAFE
RETURN round(700 + 7800 * fraction) / 10;

COMMENT ON FUNCTION svg_x IS 'for report(): a place across a line chart';

CREATE FUNCTION svg_y(fraction double precision) RETURNS double precision
IMMUTABLE PARALLEL SAFE
RETURN round(2700 - 2600 * fraction) / 10;

COMMENT ON FUNCTION svg_y IS 'for report(): a place up a line chart';

CREATE FUNCTION svg_x_tick(fraction double precision, label text) RETURNS text
STABLE PARALLEL SAFE
RETURN format('<path class="grid" d="M%s 270v5"/>', svg_x(fraction))
	|| svg_text(svg_x(fraction), 291, 'middle', label);

COMMENT ON FUNCTION svg_x_tick IS 'for report(): a mark on the horizontal axis';

CREATE FUNCTION svg_y_tick(fraction double precision, bytes double precision) RETURNS text
STABLE PARALLEL SAFE
RETURN format('<path class="grid" d="M70 %sH850"/>', svg_y(fraction))
	|| svg_text(62, svg_y(fraction) + 4, 'end', html_bytes(bytes));

COMMENT ON FUNCTION svg_y_tick IS 'for report(): a grid line at so many bytes';

CREATE FUNCTION svg_point(x double precision, y double precision) RETURNS text
STABLE PARALLEL SAFE
RETURN svg_x(x) || ',' || svg_y(y);

COMMENT ON FUNCTION svg_point IS 'for report(): a vertex, from fractions of the axes';

CREATE FUNCTION svg_line(style text, points text[]) RETURNS text
STABLE PARALLEL SAFE
RETURN format('<polyline class="%s" points="%s"/>',
	html_text(style), html_text(array_to_string(points, ' ')));

COMMENT ON FUNCTION svg_line IS 'for report(): one series of a line chart';

CREATE FUNCTION html_key(style text, label text) RETURNS text
STABLE PARALLEL SAFE
RETURN format('<span><i class="%s"></i>%s</span>', html_text(style), html_text(label));

COMMENT ON FUNCTION html_key IS 'for report(): one entry of a legend';

CREATE FUNCTION html_figure(title text, height double precision, svg_html text, keys_html text)
RETURNS text
STABLE PARALLEL SAFE
RETURN format('<svg viewBox="0 0 900 %s" role="img" aria-label="%s">', height, html_text(title))
	|| svg_html || '</svg><div class="keys">' || keys_html || '</div>';

COMMENT ON FUNCTION html_figure IS 'for report(): a plot and its legend';

CREATE FUNCTION html_style() RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN $css$
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5d6877; --rule: #dfe3e9;
  --card: #fff; --page: #f4f5f7; --blue: #0b6bcb; --orange: #d9730d; --green: #12876a;
  --pink: #c2478f; --purple: #7551d1 }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ee; --soft: #9aa5b4;
  --rule: #333b47; --card: #1b2029; --page: #12161c; --blue: #5aa7f7; --green: #3dc29f } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page);
  max-width: 960px; margin: 0 auto; padding: 24px 16px; overflow-wrap: anywhere }
h1 { font-size: 26px; margin: 0 } h2 { font-size: 18px; margin: 0 }
p { color: var(--soft); margin: 4px 0 14px } p b { color: var(--ink) }
section, .tiles div { background: var(--card); border: 1px solid var(--rule); border-radius: 8px }
section { padding: 18px 22px; margin-top: 16px }
.tiles { display: flex; flex-wrap: wrap; gap: 16px }
.tiles div { flex: 1 1 150px; padding: 12px 22px; color: var(--soft) }
.tiles b { display: block; font-size: 26px; color: var(--ink) }
.empty { font-style: italic; margin-bottom: 0 }
svg { width: 100%; height: auto } svg text { font-size: 12px; fill: var(--soft) }
.grid { stroke: var(--rule) } rect, circle { fill: currentColor }
polyline { fill: none; stroke: currentColor; stroke-width: 2.2; stroke-linejoin: round }
.ring { fill: none; stroke: var(--ink); stroke-width: 2 }
.keys { display: flex; flex-wrap: wrap; gap: 2px 20px; justify-content: center; font-size: 13px }
.keys i { display: inline-block; width: 18px; margin-right: 6px; vertical-align: middle;
  border-top: 3px solid }
.other { color: var(--purple) } .none { color: var(--soft) } .static { color: var(--ink) }
polyline.none, polyline.static { stroke-dasharray: 5 5; stroke-width: 1.5 }
.keys .none, .keys .static { border-top: 2px dashed }
.hit, .online_by { color: var(--blue) } .bypass, .rate_profile { color: var(--orange) }
.saved, .space_eff_by { color: var(--green) } .gds_bytes { color: var(--pink) }
details { margin-top: 12px; overflow-x: auto } summary { cursor: pointer; color: var(--soft) }
td details { margin: 0 }
table { width: 100%; border-collapse: collapse; font-size: 14px }
th, td { padding: 6px 10px; border-top: 1px solid var(--rule); text-align: left; vertical-align: top }
th { color: var(--soft); font-weight: 500; border-top: 0 }
th, td:first-child { overflow-wrap: break-word; max-width: 420px }
.number, details td + td, details th + th { text-align: right; white-space: nowrap }
small { display: block; color: var(--soft) }
.bar { width: 18% } .bar div { height: 10px; margin-top: 6px; min-width: 2px;
  border-radius: 2px; background: var(--blue) }
$css$;

COMMENT ON FUNCTION html_style IS 'for report(): the style sheet';
