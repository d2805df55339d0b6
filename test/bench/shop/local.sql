-- The members of the shop's reading clubs, which only this server knows.

CREATE TABLE club_members AS
SELECT 150 + n * 401 AS reader_id,
       (ARRAY['crime', 'poetry', 'history', 'travel'])[1 + n % 4] AS club
FROM generate_series(0, 23) n;

ANALYZE club_members;
