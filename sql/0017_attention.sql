-- The forecasts that a person should look at. Earlier vintages have none.

ALTER TABLE forecasting.vintage_series
    ADD COLUMN attention_rank integer, ADD COLUMN attention_kind text,
    ADD COLUMN attention_reason text, ADD COLUMN attention_at_stake double precision;

CREATE VIEW reporting.attention AS
SELECT s.dataset, s.area, s.variable, v.attention_rank AS rank, v.attention_kind AS kind,
       v.attention_reason AS reason, v.attention_at_stake AS at_stake, v.run_id
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
WHERE v.attention_rank IS NOT NULL;

CALL forecasting.describe('attention', '{dataset,rank}',
    'One row per series whose published forecast a person should look at. A sound series has none.',
    '{
    "rank": "1 for the series with the most at stake.",
    "kind": "doubtful_reading, lost_to_plain_rule, held_by_limit or moved.",
    "reason": "Why, and what to do.",
    "at_stake": "How far off the coming year may be, as a share of the total that it is part of."
}');
