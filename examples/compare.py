"""What each protection costs for one request, and what it delivers when a link is cut.

python examples/compare.py
"""

from dataclasses import replace
from pathlib import Path

from embedding import embed, load_request, load_substrate, restore

substrate = load_substrate("att")
acme = load_request(Path(__file__).with_name("acme.yaml"))

for protection in ("none", "detour", "connectivity", "path", "dedicated"):
    request = replace(acme, protection=protection)
    embedding = embed(substrate, request).embedding
    a, b = embedding.links[0].paths[0].nodes[:2]
    (after,) = restore(substrate, [(request, embedding)], [(a, b)])[request.name].links
    print(f"{protection:13} cost {embedding.cost:4}, {after.delivered} Mbit/s without {a} - {b}")
