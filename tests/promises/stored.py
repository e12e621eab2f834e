from tests.operations.processes import output


def verified(folder, location):
    return output(
        "verify", "--db", location, "--checkpoint", folder / "checkpoint", "--public-key", folder / "frozen.pub"
    )
