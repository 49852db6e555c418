"""What one run of a program costs, worked out without running it."""

from dataclasses import dataclass

from partialgc_protocol.circuits.manifest import Manifest, width
from partialgc_protocol.engine import engine_for
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE


@dataclass(frozen=True)
class Cost:
    """Totals over a run's stages. The gates are the program's own, without the engine's MAC."""

    stages: int
    and_gates: int
    xor_gates: int
    input_bits: int
    output_bits: int
    state_bits: int
    """The bits of the variables and rows that the program loads or saves."""
    carried_bits: int
    """The bits that are saved at checkpoints for later stages."""
    circuits: int
    link_bytes: int
    """What the servers send each other, once the computation is set up and its state is saved."""
    stored_bytes: int
    """What each site stores for the state bits and the carried bits."""
    security_bits: float
    engine: str = CUT_AND_CHOOSE
    rows: int = 0
    """How many rows of tables the program touches. Their bits count among the state bits."""
    random_bits: int = 0

    @property
    def cheating_bound(self) -> float:
        """The most that a cheating server's chance can be, over a computation's whole life."""
        return float(2**-self.security_bits)

    def __str__(self) -> str:
        bound = f"2^-{self.security_bits:.1f}" if self.security_bits else "none (semi-honest)"
        rows = {
            "stages": f"{self.stages:,}",
            "AND gates": f"{self.and_gates:,}",
            "XOR gates": f"{self.xor_gates:,}",
            "input bits": f"{self.input_bits:,}",
            "output bits": f"{self.output_bits:,}",
            "state bits": f"{self.state_bits:,}",
            "carried bits": f"{self.carried_bits:,}",
            **({"rows": f"{self.rows:,}"} if self.rows else {}),
            **({"random bits": f"{self.random_bits:,}"} if self.random_bits else {}),
            "engine": self.engine,
            "circuits": f"{self.circuits:,}",
            "bytes between the servers": f"{self.link_bytes:,}",
            "bytes stored at each site": f"{self.stored_bytes:,}",
            "bound on cheating": bound,
        }
        return "\n".join(f"{label:<26}{value:>18}" for label, value in rows.items())


def cost_of(manifest: Manifest, program: str, engine_name: str, circuits: int) -> Cost:
    stages = manifest.program(program).stages
    engine = engine_for(engine_name, circuits)
    touched = {name for stage in stages for name in stage.loads + stage.saves}
    carried = touched.intersection(variable.name for variable in manifest.carries)
    return Cost(
        stages=len(stages),
        and_gates=sum(stage.ands for stage in stages),
        xor_gates=sum(stage.gates - stage.ands for stage in stages),
        input_bits=sum(
            width(stage.public_inputs + stage.evaluator_inputs + stage.generator_inputs)
            for stage in stages
        ),
        output_bits=sum(width(s.evaluator_outputs + s.generator_outputs) for s in stages),
        state_bits=manifest.state_width(touched - carried),
        carried_bits=manifest.state_width(carried),
        circuits=circuits,
        link_bytes=sum(engine.link_bytes(manifest, stage) for stage in stages),
        stored_bytes=sum(engine.stored_bytes(manifest.state_width([name])) for name in touched),
        security_bits=engine.security_bits,
        engine=engine_name,
        rows=len(manifest.program(program).rows),
        random_bits=sum(stage.random_bits for stage in stages),
    )
