"""PSS/E's models in the library: the slot of each, and its parameters in the order of a .dyr entry."""

from dataclasses import dataclass

# What fills a slot for which a unit has no entry.
ABSENT = {
    "governor": "PlantFit.Governors.ConstantPower",
    "exciter": "PlantFit.Exciters.ConstantField",
    "stabilizer": "PlantFit.Stabilizers.None",
}

# A name in brackets is a field that the library's model does not have.
_ROUND_ROTOR = "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xl S10 S12"
_FIELDS = {
    "machine": {
        "GENROU": _ROUND_ROTOR,
        "GENROE": _ROUND_ROTOR,
        "GENSAL": "Tpd0 Tppd0 Tppq0 H D Xd Xq Xpd Xppd Xl S10 S12",
    },
    "governor": {
        "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
        "IEEEG1": "[JBUS] [M] K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
        "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL",
        "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dturb",
        "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    },
    "exciter": {
        "SEXS": "TATB TB K TE EMIN EMAX",
        "IEEET1": "TR KA TA VRMAX VRMIN KE TE KF TF [SWITCH] E1 SE1 E2 SE2",
        "ESST1A": "[UEL] VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    },
    "stabilizer": {
        "IEEEST": "MODE [BUSR] A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
        "PSS2A": "ICS1 [REMBUS1] ICS2 [REMBUS2] M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 "
        "KS1 T1 T2 T3 T4 VSTMAX VSTMIN",
    },
}
OTHER_BUSES = {"[JBUS]", "[BUSR]", "[REMBUS1]", "[REMBUS2]"}


@dataclass(frozen=True)
class Standard:
    """One of PSS/E's models."""

    slot: str
    component: str
    fields: list[str]


STANDARDS = {
    name: Standard(slot, f"PlantFit.{slot.capitalize()}s.{name}", fields.split())
    for slot, models in _FIELDS.items()
    for name, fields in models.items()
}
