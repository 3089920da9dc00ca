"""Give each candidate its own list of entries, where the whole event has one list and an index links the two."""

import awkward as ak

from mmc_fast.arrays.containers import is_awkward
from mmc_fast.errors import InputError

PRODUCT_MEMBERS = ("pt", "eta", "phi", "pdgId")


def by_candidate(candidates: ak.Array, owners: ak.Array, entries: ak.Array) -> ak.Array:
    """For each candidate, those of `entries` whose owner is that candidate's position in its list."""
    positions, each = ak.unzip(
        ak.cartesian([ak.local_index(candidates, axis=1), ak.zip([owners, entries], depth_limit=2)], nested=True)
    )
    return each["1"][each["0"] == positions]


def taus_with_products(events: ak.Array) -> ak.Array:
    """NanoAOD v15's `events.Tau`, with each τ's `TauProd` as its field `products`, ready for `outputs="spin"`.

    Args:
        events: NanoEvents in any mode, or awkward records with `Tau` and `TauProd`. Apply cuts on the τs to the result,
            not before: `TauProd_tauIdx` counts all of an event's τs.
    """
    for name in ("Tau", "TauProd"):
        if not is_awkward(events) or name not in events.fields:
            raise InputError(f"the events have no collection {name}; pass NanoEvents of NanoAOD v15, which has it")
    taus, products = events["Tau"], events["TauProd"]
    members = ak.zip({name: products[name] for name in PRODUCT_MEMBERS})
    return ak.with_field(taus, by_candidate(taus["pt"], products["tauIdx"], members), "products")
