"""The mass of a τ pair together with two b jets. Its kernels are imported late."""

from mmc_fast.calculations.declaration import Calculation, Output, outputs_of
from mmc_fast.kernels.engine import InKernels
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.system.rows import chosen_outputs
from mmc_fast.model.jets import B_JETS
from mmc_fast.model.objects import MET, TAU1, TAU2
from mmc_fast.settings import Settings, SystemSettings


def _outputs(settings: Settings) -> list[Output]:
    return outputs_of(chosen_outputs(settings))


def _scan(settings: Settings) -> BlockScan:
    from mmc_fast.kernels.system.program import system_scan

    return system_scan(settings)


SYSTEM = Calculation("system", (), (TAU1, TAU2, MET, *B_JETS), SystemSettings, _outputs, InKernels(_scan), "a system")
