"""The sound level in an L-shaped room with a pillar, and where the power goes."""

from opframe import billiards

corners = [(0, 0), (8, 0), (8, 4), (4, 4), (4, 8), (0, 8)]
pillar = [(3, 1.5), (3.8, 1.5), (3.8, 2.3), (3, 2.3)]
room = billiards.Polygon(corners, holes=[pillar])

reflectance = [0.8] * len(room.walls)
reflectance[5] = 0.3  # curtains on the left wall
e = billiards.energy_density(room, source=(6.5, 1.3), reflectance=reflectance, attenuation=0.01)

print(f"round the corner: {e(3, 7):.4f}, of which direct {e.direct(3, 7):.4f}")
print(f"the curtains take {e.absorbed[5]:.0%}, and the air {e.absorbed_in_flight:.0%}")
print(f"estimated error: {e.error:.2%}")
e.plot().figure.savefig("room.png", bbox_inches="tight")
