"""Cost curves as flat arrays, and the algebra on them. Nothing here knows a tariff or a device."""
