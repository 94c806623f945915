"""Where the lander's own shadow can be. It moves with the camera, and says nothing of the ground."""

from onboard.common.plane import dot, squared
from onboard.common.pose import below, plane_up
from onboard.compiled import inlined, kernel
from onboard.image.outputs import POOR_LIGHT, Inspection
from onboard.terrain.outputs import TerrainMap, disc_of_tile
from onboard.terrain.tunables import OWN_SHADOW_RADIUS


@kernel
def may_show_own_shadow(terrain: TerrainMap, sun: complex, tan_elevation: float, row: int, column: int) -> bool:
    """Whether a tile lies near the line from the Sun through the camera."""
    pose, (middle, radius) = terrain.pose[0], disc_of_tile(terrain, row, column)
    offset, drop = middle - below(pose), pose["position"][2] - plane_up(pose, middle)
    along = drop * tan_elevation - dot(offset, sun)
    aside2 = squared(offset) + drop**2 - along**2 / (1 + tan_elevation**2)
    return along > 0 and aside2 < (OWN_SHADOW_RADIUS * terrain.grid[0]["radius"] + radius) ** 2


@inlined
def shows_only_own_shadow(terrain: TerrainMap, sun: complex, seen: Inspection, row: int, column: int) -> bool:
    """Seen from the Sun's direction a rock hides its shadow, so one that shows there is the lander's."""
    if not seen.tiles[row, column]["faults"] & POOR_LIGHT:
        return False
    return may_show_own_shadow(terrain, sun, seen.evidence[0]["tan_elevation"], row, column)
