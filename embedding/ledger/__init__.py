"""The ledger: what each network holds of the substrate's bandwidth and CPU.

Shared backups and detours are held in common. Only one cable or risk group fails at a time, so a
link holds for each of the two kinds the most that any one failure moves onto it. Shared backups
are sure of that bandwidth. Detours get it up to the link's backup quota, and then compete.
"""

from embedding.ledger.accounts import Accounts
from embedding.ledger.book import Ledger
from embedding.ledger.needs import Usage, usage

__all__ = ["Accounts", "Ledger", "Usage", "usage"]
