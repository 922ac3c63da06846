"""The codes and limits of Elexon's DIP messages (schema v2.1.0) that readers and writers share."""

ACTUAL = "A"
"""The quality indicator, `q`, of a measured value."""

UNMETERED_QUALITIES = ("E", "ZE")
"""The plain indicators of an estimate, which we take to be for unmetered supplies (unconfirmed)."""

METERED_ESTIMATE_QUALITIES = (
    *(f"E{number}" for number in range(10)),
    *(f"{family}{number}" for family in ("ZE", "A", "AAE", "EAE") for number in (1, 2, 3)),
    *(f"EA{number}" for number in range(1, 14)),
)
"""Every other indicator. That A1 to A3 are estimates is unconfirmed."""

QUALITIES = (ACTUAL, *UNMETERED_QUALITIES, *METERED_ESTIMATE_QUALITIES)

ESTIMATION_REASONS = {
    "1": "Opt Out",
    "2": "Missing",
    "3": "Invalid",
    "4": "Comms Fault",
    "5": "LTV",
    "6": "Disabled",
    "7": "De-Energised",
    "8": "Disconnected",
    "9": "Adjustment",
    "10": "Non-Smart",
}
"""The values of `e`, each with the reason that an adopted estimate takes from it."""
ADJUSTMENT = "9"
AMENDMENT_REASONS = tuple("AEMRSTX")
"""The values of `arc`."""

GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")
CONNECTION_TYPES = tuple("WLHEU")
UNMETERED_CONNECTION = "U"
ENVIRONMENTS = ("PRD", "SITB", "SIT", "UIT", "DEV")

MPAN_DIGITS = 13
DIP_ID_LENGTH = 10
KWH_DIGITS = 9
"""The most that an amount of energy may have before its point."""

TOTAL_KEYS = {
    "day": "loadShapeDayTotal",
    "day-peak": "loadShapeDayPeakTotal",
    "day-off-peak": "loadShapeDayOffPeakTotal",
    "week": "loadShape7DayRollingTotal",
    "week-peak": "loadShape7DayRollingPeakTotal",
    "week-off-peak": "loadShape7DayRollingOffPeakTotal",
}
"""For each of a load shape's totals, its key in `LSTTotals`."""

CATEGORY_KEYS = {
    "gsp_group": "loadShapeGSPGroupID",
    "connection_type": "connectionTypeIndicator",
    "segment": "marketSegmentIndicator",
    "domestic": "loadShapeDomesticPremiseIndicator",
    "direction": "measurementQuantityID",
}
"""For each part of a load shape's category, its key in `LSGroup`."""
