"""Particle properties, and the limits of valid input, in GeV."""

import math

TAU_MASS = 1.77686
ELECTRON_MASS = 0.000511
MUON_MASS = 0.105658
PION_MASS, PI0_MASS = 0.13957, 0.13498
RHO_MASS = 0.775
HEAVIEST_PION = 0.2  # a leg that is measured lighter than this may be a single pion
HEAVIEST_HADRONS = TAU_MASS - 0.008  # a heavier leg has the τ's own mass, however that was rounded
LIGHTEST_HADRON = 0.1  # a pion, with room for an energy scale
TAU_DECAY_LENGTH = 87.03e-4  # cτ, in cm

ELECTRON, MUON, TAU, PHOTON, PION = 11, 13, 15, 22, 211

# The relative resolutions of the visible momenta in the paper's Section 3.3.
LEPTON_RESOLUTION = 0.03
HADRON_RESOLUTION = 0.10
# Those of a detector like CMS, for decay products and vertices. Lengths are in cm.
PHOTON_RESOLUTION, PHOTON_ANGLE_RESOLUTION = 0.18, 0.005
IMPACT_RESOLUTION_XY, IMPACT_RESOLUTION_Z = 13e-4, 28e-4
VERTEX_RESOLUTION_ACROSS, VERTEX_RESOLUTION_ALONG = 18e-4, 700e-4
PRIMARY_VERTEX_RESOLUTION = 7e-4
SCATTERING = 70e-4  # what a track of 1 GeV adds to the error of its impact parameter

# What is valid. These bounds also catch most values in MeV, and placeholders such as -10 and 99999.
SMALLEST_MOMENTUM = 0.1  # across the beam
LARGEST_MOMENTUM = 14_000.0  # across the beam: the LHC's whole energy leaves room for later colliders
LARGEST_ENERGY = 50_000.0  # that of a beam in the largest collider that is planned
LARGEST_SIGMA, LARGEST_STATED_SIGMA = 2000.0, 1000.0  # of MET
LARGEST_ETA = 8.0
LARGEST_PHI = 3 * math.pi
SENTINELS = (-99.0, -999.0, -9999.0, 999.0, 9999.0)  # placeholders that no bound can tell from a real value
LARGEST_FACTOR = 100.0  # of a variation
LONGEST_LIST = 1000  # of an event's candidates for a leg, or of a τ's products. Real ones have tens.

UNKNOWN_MASS = 2.0**-100  # as an input, it says that a hadronic leg's mass was not measured
UNKNOWN_DECAY_MODE = -1
NO_CANDIDATE = -1  # as a leg's position in its list
