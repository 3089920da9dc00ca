"""Particle properties, in GeV."""

TAU_MASS = 1.77686
ELECTRON_MASS = 0.000511
MUON_MASS = 0.105658
RHO_MASS = 0.775

ELECTRON, MUON, TAU = 11, 13, 15

# The relative resolutions of the visible momenta in the paper's Section 3.3.
LEPTON_RESOLUTION = 0.03
HADRON_RESOLUTION = 0.10
