"""What NanoAOD's τs need before their spins can be found."""

import awkward as ak

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import is_awkward
from mmc_fast.model.lists import by_candidate

PRODUCT_MEMBERS = ("pt", "eta", "phi", "pdgId")


def taus_with_products(events: ak.Array) -> ak.Array:
    """Return NanoAOD v15's `events.Tau`, with each τ's decay products in the field `products`. The spins need them.

    Args:
        events: NanoEvents, or awkward records with `Tau` and `TauProd`. Cut on the τs only after this call, because
            `TauProd_tauIdx` counts all of an event's τs.
    """
    for name in ("Tau", "TauProd"):
        if not is_awkward(events) or name not in events.fields:
            raise InputError(f"the events have no collection {name}; pass NanoEvents of NanoAOD v15, which has it")
    taus, products = events["Tau"], events["TauProd"]
    members = ak.zip({name: products[name] for name in PRODUCT_MEMBERS})
    return ak.with_field(taus, by_candidate(taus["pt"], products["tauIdx"], members), "products")
