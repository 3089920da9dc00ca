"""Unsplit ROOT::Math vectors, most of which uproot cannot read: those in lists, and those stored as Double32_t."""

import re
from typing import NamedTuple

import awkward as ak
import numpy as np
import uproot

COORDINATES = {
    "PtEtaPhiM4D": ("fPt", "fEta", "fPhi", "fM"),
    "PtEtaPhiE4D": ("fPt", "fEta", "fPhi", "fE"),
    "PxPyPzE4D": ("fX", "fY", "fZ", "fT"),
    "PxPyPzM4D": ("fX", "fY", "fZ", "fM"),
    "Cartesian3D": ("fX", "fY", "fZ"),
    "CylindricalEta3D": ("fRho", "fEta", "fPhi"),
    "Cylindrical3D": ("fRho", "fZ", "fPhi"),
    "Polar3D": ("fR", "fTheta", "fPhi"),
    "Cartesian2D": ("fX", "fY"),
    "Polar2D": ("fR", "fPhi"),
}
CLASS_NAME = re.compile(
    r"(vector<|ROOT::VecOps::RVec<)?ROOT::Math::(?:LorentzVector|DisplacementVector[23]D)"
    rf"<ROOT::Math::({'|'.join(COORDINATES)})<(double|float|Double32_t)>"
)
LIST_HEADER = 16  # bytes: a count of bytes, two versions, a checksum and the length
COUNTED = 0x40000000  # marks a count of bytes


class PackedVectors(NamedTuple):
    """The reading of vectors that are not split. Each is a count of bytes, a version, a checksum and coordinates."""

    dtype: np.dtype
    in_lists: bool

    @classmethod
    def of(cls, branch: uproot.TBranch) -> "PackedVectors | None":
        if not (match := CLASS_NAME.match(branch.member("fClassName", none_if_missing=True) or "")):
            return None
        if branch.member("fID") >= 0:  # a member of a split vector, whose class it names
            return None
        coordinates = [(name, ">f8" if match[3] == "double" else ">f4") for name in COORDINATES[match[2]]]
        return cls(np.dtype([("bytes", ">u4"), ("class", "V6"), *coordinates]), bool(match[1]))

    def read(self, branch: uproot.TBranch, start: int, stop: int) -> ak.Array:
        as_bytes = uproot.AsJagged(uproot.AsDtype("u1"), header_bytes=LIST_HEADER if self.in_lists else 0)
        rows = branch.array(as_bytes, start, stop)
        vectors = ak.to_numpy(ak.flatten(rows)).view(self.dtype)
        if (vectors["bytes"] != COUNTED + self.dtype.itemsize - 4).any():
            raise ValueError(f"the vectors in {branch.name} are not laid out as ROOT::Math's")
        names = (self.dtype.names or ())[2:]
        records = ak.zip({"fCoordinates": ak.zip({n: vectors[n].astype(vectors[n].dtype.name) for n in names})})
        return ak.unflatten(records, ak.num(rows) // self.dtype.itemsize) if self.in_lists else records
