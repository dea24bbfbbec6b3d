# Made-up files in the shapes of real exports, and what read_series(file, **call) must give, in kW.
# null is an empty interval; empty intervals at either end may be kept or left out. `also` is another column of the
# same file, over the same times.
hourly_ends_winter_time.csv:
  why: >-
    A Liander profile. The hours run from 01:00 to midnight, and "Dag" counts midnight to the day before, so they are
    ends. An hour ahead of UTC they also look like the starts of whole UTC days. Times under a header that calls them
    starts must stay starts.
  call: {column: Profile E1a, timezone: Etc/GMT-1}
  first: 2025-01-13T23:00Z
  step_minutes: 60
  values: [30.5, 19.5, 35.0, 13.0, 14.5, 44.0, 16.0, 33.0, 13.5, 42.0, 23.5, 12.0, 15.5, 37.5, 36.5, 14.0, 25.0, 15.5,
    37.0, 13.5, 17.5, 24.0, 13.5, 35.0, 13.0, 24.0, 12.5, 18.5, 28.5, 36.5, 19.0, 44.5, 17.5, 29.5, 21.5, 16.5, 22.0,
    33.5, 16.0, 14.0, 13.5, 23.0, 41.5, 44.0, 37.0, 30.0, 39.5, 39.0]
ends_beside_rounded_readings.csv:
  why: >-
    Stromnetz Graz. Each value is the rise of the reading since the row before, so the times are ends. Two readings are
    rounded to whole kWh; with their decimals the file is read right.
  call: {column: Verbrauch Gesamt - 1.8.0, unit: kWh}
  first: 2025-01-13T23:00Z
  step_minutes: 15
  values: [0.408, 0.344, 0.292, 0.224, 0.288, 0.12, 0.628, 0.344, 0.576, 0.544, 0.388, 0.496, 0.332, 0.112, 0.16, 0.564,
    0.468, 0.208, 0.388, 0.192, 0.54, 0.468, 0.08, 0.116, 0.608, 0.624, 0.36, 0.388, 0.396, 0.548, 0.632, 0.504, 0.108,
    0.132, 0.316, 0.524, 0.104, 0.1, 0.356, 0.628, 0.496, 0.328, 0.432, 0.392, 0.06, 0.512, null, null, 0.156, 0.544,
    0.1, null, 0.332, 0.172, 0.292, 0.444, 0.44, 0.548, 0.12, 0.208, 0.496, 0.448, 0.6, 0.324, 0.18, 0.48, 0.6, 0.324,
    0.464, 0.404, 0.428, 0.276, 0.192, 0.124, 0.22, 0.192, 0.276, 0.276, 0.052, 0.536, 0.224, 0.308, 0.328, 0.044,
    0.188, 0.468, 0.584, 0.416, 0.616, 0.364, 0.168, 0.564, 0.092, 0.504, 0.612, 0.44]
nem12.csv:
  why: >-
    Australia's NEM12. A 200 record gives a channel (fifth cell), its unit and its minutes. Each 300 record under it is
    a day, and 400 records hold only quality flags. The clock is UTC+10 all year. Real files may lack the 100 and 900
    records, and may go on with a channel under a later 200 record.
  call: {column: E1, timezone: Etc/GMT-10}
  first: 2025-01-13T14:00Z
  step_minutes: 30
  values: [1.35, 1.35, 1.35, 0.4, 1.6, 1.35, 0.25, 0.7, 0.3, 0.75, 1.5, 0.6, 0.45, 1.15, 0.25, 0.4, 0.1, 1.9, 0.55, 1.8,
    0.4, 1.25, 0.15, 0.3, 0.75, 1.3, 0.55, 0.9, 1.2, 1.25, 1.6, 0.45, 0.45, 1.65, 1.55, 1.6, 1.6, 1.05, 0.35, 0.55, 0.4,
    1.15, 0.9, 1.6, 0.6, 1.75, 0.15, 0.75, 1.75, 1.25, 0.55, 1.8, 0.15, 1.75, 1.05, 0.35, 0.9, 1.75, 1.25, 0.6, 1.2,
    0.8, 1.8, 1.8, 1.7, 1.15, 0.8, 0.7, 0.85, 1.35, 0.8, 0.7, 1.75, 1.65, 1.2, 0.15, 0.15, 0.95, 1.6, 0.9, 0.7, 1.2,
    1.5, 1.2, 1.25, 0.35, 0.8, 0.4, 0.8, 1.6, 0.7, 1.15, 0.75, 1.6, 0.1, 1.6]
  also:
    - call: {column: B1, timezone: Etc/GMT-10}
      values: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.25, 1.3, 2.75, 2.25,
        0.45, 2.85, 2.3, 0.55, 1.4, 2.7, 2.45, 2.6, 0.8, 1.7, 0.75, 1.55, 2.7, 2.2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
        0.0, 1.25, 0.45, 2.75, 2.5, 1.45, 1.65, 1.45, 2.55, 0.45, 2.5, 0.7, 0.7, 0.6, 0.25, 0.65, 2.05, 1.65, 2.75, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
block_per_day.csv:
  why: >-
    Green Button CSV from Southern California Edison. Each day has a titled block for delivered energy, and one for
    received energy with the same times and its own header. Some spaces are no-break spaces.
  call: {column: Usage Delivered, timezone: America/Los_Angeles}
  first: 2025-01-14T08:00Z
  step_minutes: 60
  values: [2.25, 0.65, 2.15, 2.1, 1.7, 2.3, 1.3, 0.65, 1.95, 1.95, 0.6, 0.25, 0.2, 2.25, 0.5, 1.85, 0.6, 1.55, 0.8,
    0.85, 0.25, 1.0, 0.85, 1.1, 1.8, 0.95, 2.05, 1.2, 1.0, 1.9, 1.5, 0.6, 0.35, 1.3, 1.65, 2.3, 2.05, 1.85, 1.5, 1.8,
    0.6, 1.9, 0.65, 1.85, 1.8, 0.25, 1.6, 0.75]
  also:
    - call: {column: Usage Received, timezone: America/Los_Angeles}
      values: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.1, 0.2, 2.65, 2.75, 0.65, 0.75, 0.65, 0.0, 0.0, 0.0, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.7, 2.15, 2.5, 0.55, 1.95, 0.35, 1.2, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
monitoring_api.json:
  why: >-
    An answer of SolarEdge's monitoring API. The unit stands beside the list, and null is an empty cell.
  call: {column: value, timezone: Europe/Amsterdam}
  first: 2025-06-13T22:00Z
  step_minutes: 15
  values: [0.0, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null, null,
    null, null, null, null, null, null, 6.7, 6.8, 7.2, 6.2, 1.4, 7.2, 0.8, 3.2, 2.5, 3.6, 0.6, 1.3, 6.5, 5.8, 7.2, 0.4,
    0.9, 5.7, 4.2, 7.9, 6.5, 7.8, 6.6, 2.6, 3.6, 5.8, 6.6, 6.9, 6.2, 6.5, 3.2, 6.7, 3.4, 7.2, 2.6, 5.8, 1.8, 5.4, 1.6,
    5.1, 5.7, 4.1, 1.0, 3.1, 5.5, 1.0, 2.8, 3.9, 1.6, 2.0, 4.7, 1.9, 3.3, 1.8, 6.0, 2.9, 1.3, 5.1, 6.3, 2.1, 2.9, 2.1,
    null, null, null, null, null, null, null, null, null, 0.0]
monitoring_api_offsets.json:
  why: >-
    The same, with a zone's name and offset in each time.
  call: {column: value}
  first: 2025-06-13T22:00Z
  step_minutes: 60
  values: [0.0, null, null, null, null, null, 1.4, 1.65, 1.3, 1.1, 1.35, 0.65, 1.15, 1.025, 0.3, 1.175, 0.075, 1.1,
    1.775, 1.475, 1.425, 0.075, null, 0.0]
sum_rows_at_end.csv:
  why: >-
    A metering company's export, in which someone has summed each column in a spreadsheet, also that of the times.
  call: {column: Elektriciteit Consumptie, timezone: Europe/Amsterdam}
  first: 2025-01-13T23:00Z
  step_minutes: 15
  values: [69.0, 62.0, 86.0, 99.0, 57.0, 85.0, 28.0, 34.0, 49.0, 33.0, 30.0, 53.0, 54.0, 25.0, 119.0, 43.0, 54.0, 116.0,
    36.0, 74.0, 106.0, 53.0, 71.0, 39.0, 88.0, 85.0, 93.0, 83.0, 109.0, 61.0, 31.0, 55.0, 27.0, 108.0, 43.0, 74.0, 29.0,
    54.0, 22.0, 101.0, 31.0, 53.0, 30.0, 97.0, 48.0, 28.0, 53.0, 35.0, 78.0, 21.0, 63.0, 90.0, 73.0, 54.0, 99.0, 36.0,
    25.0, 87.0, 110.0, 50.0, 34.0, 40.0, 53.0, 26.0, 43.0, 45.0, 59.0, 100.0, 59.0, 87.0, 117.0, 46.0, 57.0, 77.0, 84.0,
    106.0, 42.0, 54.0, 64.0, 22.0, 52.0, 24.0, 21.0, 22.0, 113.0, 84.0, 90.0, 44.0, 85.0, 80.0, 51.0, 77.0, 33.0, 104.0,
    103.0, 75.0]
sum_row_per_day.csv:
  why: >-
    A sum after each day.
  call: {column: Elektriciteit Consumptie, timezone: Europe/Amsterdam}
  first: 2025-01-13T23:00Z
  step_minutes: 60
  values: [104.0, 83.0, 89.0, 70.0, 84.0, 59.0, 108.0, 47.0, 49.0, 63.0, 45.0, 110.0, 113.0, 101.0, 37.0, 71.0, 64.0,
    26.0, 36.0, 21.0, 29.0, 100.0, 114.0, 52.0, 75.0, 40.0, 27.0, 30.0, 105.0, 68.0, 84.0, 105.0, 56.0, 96.0, 51.0,
    108.0, 57.0, 25.0, 78.0, 43.0, 40.0, 54.0, 77.0, 20.0, 53.0, 66.0, 62.0, 90.0]
impossible_dates.scenario.yaml:
  why: >-
    A charging log in which rows 5 and 6 name 29 February 2025, and row 8 departs before it arrives. They are left out,
    with a warning that says "left out". The others take this energy, at 0.25 EUR/kWh.
  kwh: 70.0
