"""The DIP messages that a data service receives, made up, with only the keys that are read.

A time is given as a date or a UTC time in ISO 8601, and energy as kWh in a `Decimal`.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Json = dict[str, Any]

REGISTRATION_SERVICE = "3000000001"
SUPPLIER = "4000000001"
DATA_RETRIEVER = "5000000001"
CENTRAL_SYSTEMS = "6000000001"
"""The DIP ids of the senders."""

_DISTRIBUTOR = "2000000002"
_QUANTITIES = {"I": "AI", "E": "AE"}
_PERIODS_A_DAY = 48
_PERIOD_MINUTES = 30


def time_text(time: str, minutes_later: int = 0) -> str:
    """Such as 2026-03-02T00:30:00+00:00."""
    instant = dt.datetime.fromisoformat(time) + dt.timedelta(minutes=minutes_later)
    return instant.replace(tzinfo=dt.UTC).isoformat()


def message(interface: str, event: str, sender: str, sent: str, blocks: Json) -> Json:
    """A message about no one meter point."""
    common_block = {
        "S0": {"interfaceID": interface, "schemaVersion": "011", "eventCode": event},
        "S1": {"senderDIPID": sender, "senderTimestamp": time_text(sent)},
    }
    return {"payload": {"CommonBlock": common_block, "CustomBlock": blocks}}


def dated(key: str, value: str | bool, since: str) -> Json:
    """A value with the time from which it holds, as most blocks of a registration give it."""
    return {key: value, f"{key}EffectiveFromDate": time_text(since)}


def existing_meter(serial: str, meter_type: str, installed: str) -> Json:
    meter = {
        "meterID": serial,
        "meterType": meter_type,
        "ESMEGUID": None,
        "numberOfDisplayedRegisterDigits": 5,
        "meterInstallationDate": time_text(installed),
    }
    return {"existingMeter": meter}


def flat_load_shape(date: str, quantity: str, kwh: Decimal) -> Json:
    """IF-022, for the smart domestic meter points of every region."""
    category = {
        "loadShapeGSPGroupID": None,
        "connectionTypeIndicator": "W",
        "marketSegmentIndicator": "S",
        "loadShapeDomesticPremiseIndicator": "T",
        "measurementQuantityID": quantity,
    }
    periods = [
        {"sp": _period_end(date, number), "loadShapePeriodValue": f"{kwh:.3f}"}
        for number in range(1, _PERIODS_A_DAY + 1)
    ]
    shape = {"LSGroup": category, "LSGroupSettlementPeriods": periods}
    day = {"settlementDay": _settlement_day(date), "LSGSettlementPeriods": [shape]}
    sent = _morning_after(date)
    return message("IF-022", "[LSSPeriodData]", CENTRAL_SYSTEMS, sent, {"B903List": [day]})


@dataclass(frozen=True)
class MeterPoint:
    """Makes the messages about one MPAN.

    Attributes:
        mpan: Its core of 13 digits.
        serial: That of its meter.
        meter_type: The DIP's code, such as S2A for a smart meter or N for a traditional one.
        direction: I for import, or E for export.
        since: When it was connected, and its meter installed.
    """

    mpan: str
    serial: str
    meter_type: str = "S2A"
    direction: str = "I"
    since: str = "2020-01-01"

    def message(
        self,
        interface: str,
        event: str,
        sent: str,
        blocks: Json,
        sender: str = REGISTRATION_SERVICE,
        response: str = "",
    ) -> Json:
        """Any message about it. One that answers a request has a `response`, such as A or R."""
        made = message(interface, event, sender, sent, blocks)
        common_block = made["payload"]["CommonBlock"]
        common_block["M0"] = {
            "MPANCore": self.mpan,
            "distributorDIPID": _DISTRIBUTOR,
            "GSPGroupID": "_C",
        }
        if response:
            common_block["R0"] = {"responseCode": response, "responseMessages": []}
        return made

    def appointed(self, starts: str, scenario: str = "CSP", **other_blocks: Any) -> Json:
        """IF-036. The scenario is COS on a change of supplier, and CSP on one of data service."""
        blocks = {
            "B012": {"serviceProviderAppointmentRequestingSupplierMPID": "DEMO"},
            "B015": {
                "incomingDataServiceEffectiveFromDate": time_text(starts),
                "appointmentScenario": scenario,
            },
            "B023": {
                "connectionTypeIndicator": "W",
                "connectionTypeEffectiveFromDate": time_text(self.since),
                "energyDirection": self.direction,
            },
            "B025": dated("energisationStatus", "E", self.since),
            "B026": dated("marketSegmentIndicator", "S", self.since),
            "B028": dated("domesticPremiseIndicator", True, self.since),
            "B905List": [existing_meter(self.serial, self.meter_type, self.since)],
        }
        return self.message("IF-036", "[DSAppActive]", starts, blocks | other_blocks)

    def de_appointed(self, ends: str, reason: str = "CSUPP", **other_blocks: Any) -> Json:
        """IF-037."""
        ending = {"dataServiceEffectiveToDate": time_text(ends), "deAppointmentReasonCode": reason}
        return self.message("IF-037", "[DSDeApp]", ends, {"B009": ending} | other_blocks)

    def energisation(self, status: str, since: str, response: str = "A") -> Json:
        """IF-008. The status is D for de-energised, or E."""
        blocks = {"B025": dated("energisationStatus", status, since)}
        event = "[EnergisationStatusChange]"
        return self.message("IF-008", event, since, blocks, response=response)

    def consent(self, granularity: str, since: str) -> Json:
        """IF-026. The granularity is H for half-hourly data, or D for daily."""
        blocks = {"B068": dated("consentGranularity", granularity, since)}
        return self.message("IF-026", "[ConsentGranularity]", since, blocks, response="A")

    def exchanged(self, new_serial: str, time: str) -> Json:
        """IF-006: its meter gives way to a smart one."""
        blocks = {
            "B906": existing_meter(new_serial, "S2A", time),
            "B039": {"meterIDRemoved": self.serial, "meterRemovalDate": time_text(time)},
        }
        return self.message("IF-006", "[MeterExchange]", time, blocks, response="A")

    def notice(self, event: str, since: str, expires: str | None = None) -> Json:
        """IF-024, such as `[SN-Vacant]`."""
        notice = {
            "supplierNotificationEffectiveFromDate": time_text(since),
            "supplierNotificationExpiryDate": time_text(expires) if expires else None,
        }
        return self.message("IF-024", event, since, {"B057": notice}, SUPPLIER)

    def periods(self, date: str, kwh: Decimal, lost: Sequence[int] = (), sent: str = "") -> Json:
        """IF-064: the same energy in each period of a date, but for the `lost` ones, from 1."""
        periods = [
            {"sp": _period_end(date, number), "v": f"{kwh:.3f}", "q": "A"}
            for number in range(1, _PERIODS_A_DAY + 1)
            if number not in lost
        ]
        blocks = {
            "B045": {"measurementQuantityID": _QUANTITIES[self.direction]},
            "B941List": [
                {"settlementDay": _settlement_day(date), "MDRConsumptionPeriods": periods}
            ],
        }
        sent = sent or _morning_after(date)
        return self.message("IF-064", "[MDRConsumption]", sent, blocks, DATA_RETRIEVER)

    def remote_reading(self, time: str, kwh: Decimal) -> Json:
        """IF-065."""
        blocks = {"B076List": [self._cumulative_reading(time, kwh)]}
        return self.message("IF-065", "[ReadingRemote]", time, blocks, DATA_RETRIEVER)

    def site_reading(self, time: str, kwh: Decimal) -> Json:
        """IF-041, from a visit."""
        blocks = {"B064List": [self._cumulative_reading(time, kwh) | {"readingMethod": "A"}]}
        return self.message("IF-041", "[ReadingOnSite]", time, blocks, SUPPLIER)

    def _cumulative_reading(self, time: str, kwh: Decimal) -> Json:
        return {
            "meterID": self.serial,
            "cumulativeRegisterReading": f"{kwh:.3f}",
            "cumulativeRegisterReadingDateTime": time_text(time),
        }


def _settlement_day(date: str) -> Json:
    return {"settlementDayDate": time_text(date), "periodDuration": _PERIOD_MINUTES}


def _period_end(date: str, number: int) -> str:
    return time_text(date, number * _PERIOD_MINUTES)


def _morning_after(date: str) -> str:
    return f"{dt.date.fromisoformat(date) + dt.timedelta(days=1)}T04:00"
