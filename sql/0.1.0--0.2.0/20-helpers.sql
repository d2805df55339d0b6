
-- What only our own views, triggers and functions call leaves the schema that
-- users browse.  Those refer to it by OID, so no name is looked up in the new
-- schema.  If one of that name exists already, the update fails.
CREATE SCHEMA bypass_yield_internal;
COMMENT ON SCHEMA bypass_yield_internal IS 'helpers of the schema bypass_yield, which any release may change';
GRANT USAGE ON SCHEMA bypass_yield_internal TO PUBLIC;

ALTER FUNCTION bypass_yield.config_changed SET SCHEMA bypass_yield_internal;

ALTER FUNCTION bypass_yield.summary_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.history_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.objects_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.episodes_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.decisions_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.progress_rows SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.trace_rows SET SCHEMA bypass_yield_internal;

ALTER FUNCTION bypass_yield.html_text SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_bytes SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_section SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_bar SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_text SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_x SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_y SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_x_tick SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_y_tick SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_point SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.svg_line SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_key SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_figure SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.html_style SET SCHEMA bypass_yield_internal;

ALTER FUNCTION bypass_yield.report_totals SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_savings SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_cost_plot SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_cost_table SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_advice SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_locality SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_contents SET SCHEMA bypass_yield_internal;
ALTER FUNCTION bypass_yield.report_bypasses SET SCHEMA bypass_yield_internal;
ALTER TYPE bypass_yield.report_prediction SET SCHEMA bypass_yield_internal;
