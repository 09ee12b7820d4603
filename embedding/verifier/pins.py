"""Does the embedding take the `paths` that its request gives?"""

from collections.abc import Iterator

from embedding.cables import Link, keyed
from embedding.result import PRIMARY
from embedding.verifier.claim import Claim


def check_pins(claim: Claim) -> Iterator[str]:
    for link, paths in claim.links():
        given: list[tuple[bool, list[Link]]] = [
            (not place, sorted(keyed(claim.substrate, walk).links))
            for place, walk in enumerate(link.paths)
        ]
        taken = [(path.role == PRIMARY, sorted(path.links)) for path in paths]
        if given and sorted(given) != sorted(taken):
            yield f"virtual link {link} does not take the 'paths' of its request"
