"""Keys for TLS, made with the commands of docs/security.md."""

from mininet_topos.nodes import run


def make_certificates(folder):
    """Return the framework's settings. The `stranger` has signed its own certificate."""
    signed = ["-CA", folder / "authority.pem", "-CAkey", folder / "authority.key"]
    for name in ("authority", "stranger", "controller", "switch"):
        command = f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name}".split()
        files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        leaf = ["-addext", "basicConstraints=CA:FALSE", *names, *signed]
        run(*command, *files, *(leaf if name in ("controller", "switch") else ()))
    return {
        "ctl_cert": folder / "controller.pem",
        "ctl_privkey": folder / "controller.key",
        "ca_certs": folder / "authority.pem",
    }
