"""The general form: a continuous plant with digital controllers, each on its own channels and clock."""

from dataclasses import replace

import numpy as np

from certify.model import balls, limits
from certify.model.blocks import Structure, read_blocks
from certify.model.fields import Field
from certify.model.interconnection import Interconnection
from certify.model.matrices import size_text
from certify.model.sampled.filtering import require_filtered
from certify.model.sampled.network import Controller, Network, read_sampler
from certify.model.sampled.stages import is_analog
from certify.model.statespace import CONTINUOUS, Clock, StateSpace, diagonal
from certify.model.systems import read_system


def _read_ports(field: Field, key: str, count: int, total: int, alone: bool) -> list[int]:
    """The plant's channels that a controller reads or drives. A lone controller takes the last ones."""
    what = "outputs" if key == "reads" else "inputs"
    if alone and not field.has(key):
        if count > total:
            raise field.error(f"sizes do not fit: the controller needs {count} of the plant's {total} {what}")
        return list(range(total - count, total))
    given = field[key]
    items = given.items(most=limits.CHANNELS) if isinstance(given.value, list) else [given]
    if len(items) != count:
        raise given.error(f"lists {len(items)} of the plant's {what}, but the controller needs {count}")
    return [item.integer(0, total - 1) for item in items]


def _read_system(field: Field) -> StateSpace:
    field.table(("system", "sample"), ("offset", "hold", "reads", "drives"))
    system = read_system(field["system"])
    if is_analog(system):
        raise field["system"].error("a controller must be discrete or a static gain; give it a dt")
    return system


def _controller(field: Field, system: StateSpace, channels: tuple[int, int]) -> Controller:
    sampler, hold = read_sampler(field), field.get("hold")
    sampler.require_rate(system, field["system"])
    extended = diagonal(StateSpace.static(balls.zeros(*channels)), system)
    return Controller(
        sampler,
        replace(extended, clock=Clock(discrete=True, period=sampler.period)),
        system.shape[1],
        system.shape[0],
        hold is None or hold.keyword(("zoh", "none")) == "zoh",
    )


def _read_plant(fields: Field) -> Interconnection:
    blocks = fields.get("blocks")
    plant = Interconnection(read_system(fields["plant"]), read_blocks(blocks) if blocks else Structure(()))
    if plant.system.discrete:
        raise fields["plant"].error("the plant must be continuous")
    return plant


def read_general(fields: Field) -> Network:
    """The channels that no controller uses are z and w, in order; the blocks take the first of them."""
    plant, items = _read_plant(fields), fields["controllers"].items(most=limits.STAGES)
    if not items:
        raise fields["controllers"].error("at least one controller is needed")
    systems = [_read_system(item) for item in items]
    height, width = plant.system.shape
    reads, drives = [], []
    for item, system in zip(items, systems, strict=True):
        reads += _read_ports(item, "reads", system.shape[1], height, len(items) == 1)
        drives += _read_ports(item, "drives", system.shape[0], width, len(items) == 1)
    outputs, inputs = np.setdiff1d(range(height), reads).tolist(), np.setdiff1d(range(width), drives).tolist()
    channels, structure = (len(outputs), len(inputs)), plant.structure
    if channels[0] < structure.shape[0] or channels[1] < structure.shape[1]:
        raise fields["blocks"].error(
            f"sizes do not match: the blocks need {size_text(structure.shape)} channels of the plant, "
            f"but the controllers leave {size_text(channels)}"
        )
    ordered = Interconnection(plant.system.select(outputs + reads, inputs + drives), structure).weighted()
    controllers = tuple(_controller(*pair, channels) for pair in zip(items, systems, strict=True))
    network = Network(replace(ordered, clock=CONTINUOUS), controllers, structure)
    owners = {block.name: fields.get("blocks") or fields["plant"] for block in structure}
    require_filtered(network.uncertain(), owners, items)
    return network
