-- advise() recommends no in-line policy, even if nothing else saves.
CREATE OR REPLACE FUNCTION bypass_yield_internal.report_advice(
	advice bypass_yield_internal.report_prediction[]) RETURNS text
RETURN (
	SELECT CASE WHEN best.policy = 'none'
		THEN '<b>No policy that charges rent would have saved bytes</b> on the recorded scans.'
		ELSE format('Recommended: <b>%s</b> with a cache of <b>%s</b>. It would have moved %s'
			' for the recorded scans, against %s with no cache.',
			bypass_yield_internal.html_text(best.policy),
			bypass_yield_internal.html_bytes(best.cache_size),
			bypass_yield_internal.html_bytes(best.total_bytes),
			bypass_yield_internal.html_bytes(uncached.total_bytes))
		END
	FROM unnest(advice) AS best, unnest(advice) AS uncached
	WHERE best.recommended AND uncached.policy = 'none');
