"""`shared`: the rules of `path`. Only the ledger knows that the backups share their bandwidth."""

from ryu_apps.protections.path import BackupPaths


class SharedBackups(BackupPaths):
    pass
