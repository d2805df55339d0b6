-- What every object of the extension must have
CREATE TEMP VIEW members AS
SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name
FROM pg_depend JOIN pg_extension e ON refclassid = e.tableoid AND refobjid = e.oid
WHERE extname = 'bypass_yield' AND deptype = 'e'
	AND NOT EXISTS (SELECT FROM pg_type t WHERE classid = t.tableoid AND objid = t.oid
		AND (typrelid <> 0 OR typelem <> 0));

SELECT DISTINCT classid::regclass::text FROM members ORDER BY 1;

-- A comment.
SELECT name FROM members
WHERE obj_description(objid, classid::regclass::name) IS NULL;

-- Its place in one of the two schemas.
SELECT name FROM members, pg_identify_object(classid, objid, 0) o(type, schema, own_name)
WHERE coalesce(schema, own_name) NOT IN ('bypass_yield', 'bypass_yield_internal');

-- Users find only the documented functions in theirs.
SELECT proname FROM pg_proc WHERE pronamespace = 'bypass_yield'::regnamespace ORDER BY 1;

-- No function runs with its owner's rights.
SELECT proname FROM pg_proc
WHERE pronamespace IN ('bypass_yield'::regnamespace, 'bypass_yield_internal'::regnamespace)
	AND prosecdef;

-- What is closed to the public.
SELECT name FROM members
WHERE CASE classid::regclass
	WHEN 'pg_proc'::regclass THEN NOT has_function_privilege('public', objid, 'EXECUTE')
	WHEN 'pg_class'::regclass THEN NOT has_table_privilege('public', objid, 'SELECT')
END
ORDER BY name COLLATE "C";
