"""The model of each kind of study."""

from pkgutil import resolve_name

from .model import StudyModel

# Named and not imported, so that a run loads only what it uses.
_MODELS = {
    "expansion": "expansion.solve:ExpansionStudy",
    "power-flow": "power_flow.solve:PowerFlow",
    "needs": "needs.solve:NeedsStudy",
    "opf": "opf:OptimalPowerFlow",
    "secure-dispatch": "secure_dispatch:SecureDispatch",
    "genco": "genco.solve:GencoStudy",
    "curtailment": "curtailment.solve:CurtailmentStudy",
    "reserve": "reserve.solve:ReserveStudy",
    "adequacy": "adequacy.solve:AdequacyStudy",
}


def model_class(kind: str) -> type[StudyModel]:
    return resolve_name(f"{__package__}.{_MODELS[kind]}")
