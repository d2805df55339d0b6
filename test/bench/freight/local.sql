-- The shippers whose accounts are being audited, which only this server knows.

CREATE TABLE audits AS
SELECT 2000 + n * 311 AS shipper_id, 'team ' || 1 + n % 3 AS auditor
FROM generate_series(1, 12) n;

ANALYZE audits;
