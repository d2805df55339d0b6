-- The settings, and who may change them
\pset format unaligned
\pset tuples_only on
SELECT name, boot_val, context FROM pg_settings
WHERE name ~ '^bypass_yield[.](enabled|max_staleness|cache_size|granularity|attribution|check_share|query_check_limit)$'
ORDER BY name;
SELECT name FROM pg_settings WHERE name ~ '^bypass_yield[.]' AND short_desc !~ '^[A-Z].*[.]$';

-- The wording of a range differs between versions.
\set VERBOSITY sqlstate
SET bypass_yield.max_staleness = '-1s';
ALTER SYSTEM SET bypass_yield.cache_size = '-1';

\set VERBOSITY terse
SET bypass_yield.enabled = maybe;
\echo :SQLSTATE
SET bypass_yield.cache_size = '2GB';
\echo :SQLSTATE
SET bypass_yield.cache_sise = '2GB';
\echo :SQLSTATE
ALTER SYSTEM SET bypass_yield.cache_size = 'lots';
\echo :SQLSTATE
ALTER SYSTEM SET bypass_yield.policy = 'psychic';
\echo :SQLSTATE
ALTER SYSTEM SET bypass_yield.granularity = 'row';
\echo :SQLSTATE
ALTER SYSTEM SET bypass_yield.check_share = 2;
\echo :SQLSTATE

-- An ordinary role can lower max_staleness, and come back, but not raise it.
CREATE ROLE regress_reader;
SET ROLE regress_reader;
SET bypass_yield.enabled = off;
SET bypass_yield.max_staleness = 0;
SET bypass_yield.max_staleness = '1min';
SET bypass_yield.max_staleness = '61s';
\echo :SQLSTATE
SHOW bypass_yield.max_staleness;

RESET ROLE;
GRANT SET ON PARAMETER bypass_yield.max_staleness TO regress_reader;
SET ROLE regress_reader;
SET bypass_yield.max_staleness = '1h';
SHOW bypass_yield.max_staleness;

RESET ROLE;
DROP OWNED BY regress_reader;
DROP ROLE regress_reader;
