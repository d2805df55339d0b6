-- A made-up sky survey, the same on every run: psql -v rows=40000 -f schema.sql

SELECT setseed(0.1729);

-- Bell-shaped enough for a catalogue.
CREATE FUNCTION pg_temp.around(mean float8, spread float8) RETURNS float8
    RETURN mean + 2 * spread * (random() + random() + random() - 1.5);

-- One exposure of a patch of sky.
CREATE TABLE tiles AS
SELECT n AS tile_id,
       date '2019-03-01' + (random() * 1500)::int AS observed_on,
       pg_temp.around(1.3, 0.2)::real AS seeing,
       (1 + random() * 0.8)::real AS airmass,
       (ARRAY['good', 'good', 'fair', 'poor'])[1 + n % 4] AS quality
FROM generate_series(1, 200) n;

-- One detected object, with twelve measurements in each of five bands.
SELECT string_agg(format('pg_temp.around(%s, %s)::real AS %s_%s',
                         mean, spread, measure, band), ', '
                  ORDER BY measure, band) AS measurements
FROM (VALUES ('mag', 20, 1.5), ('mag_err', 0.1, 0.03), ('psf', 20.5, 1.5),
             ('psf_err', 0.12, 0.04), ('flux', 40, 12), ('flux_err', 2, 0.6),
             ('radius', 3, 0.9), ('axis_ratio', 0.6, 0.12), ('angle', 90, 30),
             ('dust', 0.15, 0.05), ('background', 25, 4), ('fit', 1, 0.3))
         m(measure, mean, spread),
     unnest('{u,g,r,i,z}'::text[]) band \gset

CREATE TABLE sources AS
SELECT 7000000000 + n AS source_id,
       1 + (n * 200::bigint / (:rows + 1))::int AS tile_id,
       random() * 360 AS ra,
       degrees(asin(random() * 1.2 - 0.3)) AS decl,
       (random() * 2.4)::smallint AS kind,
       (random() * 65535)::int AS flags,
       :measurements
FROM generate_series(1, :rows) n;

-- Every fifth source was followed up with a spectrograph.
CREATE TABLE spectra AS
SELECT n AS spectrum_id,
       7000000000 + n * 5 AS source_id,
       (ARRAY['galaxy', 'galaxy', 'star', 'quasar'])[1 + (random() * 3)::int] AS class,
       (random() ^ 3 * 4)::real AS redshift,
       (random() / 1000)::real AS redshift_err,
       pg_temp.around(150, 40)::real AS dispersion,
       pg_temp.around(12, 3)::real AS signal_to_noise,
       CASE WHEN random() < 0.7 THEN pg_temp.around(60, 18)::real END AS h_alpha,
       CASE WHEN random() < 0.5 THEN pg_temp.around(20, 6)::real END AS h_beta,
       'spectra/' || md5(n::text) || '.fits' AS file
FROM generate_series(1, :rows / 5) n;

-- Light curves: large, and read a few rows at a time, so never worth a load.
CREATE TABLE visits AS
SELECT 7000000001 + n / 6 AS source_id,
       timestamptz '2019-03-01 UTC' + random() * interval '36000 hours' AS seen_at,
       pg_temp.around(20, 1.5)::real AS mag,
       pg_temp.around(0.1, 0.03)::real AS mag_err
FROM generate_series(0, :rows * 6 - 1) n;

ALTER TABLE tiles ADD PRIMARY KEY (tile_id);
ALTER TABLE sources ADD PRIMARY KEY (source_id);
ALTER TABLE spectra ADD PRIMARY KEY (spectrum_id);
CREATE INDEX ON sources (ra);
CREATE INDEX ON spectra (source_id);
CREATE INDEX ON visits (source_id);
VACUUM (FREEZE, ANALYZE);
