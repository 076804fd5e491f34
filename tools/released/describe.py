"""Prints the whole interface of the txsim that is imported as JSON. Run it in an empty folder."""

import json
from pathlib import Path

from released import c_header, commands, names


def main() -> None:
    commands.write_inputs()
    keys = {command: commands.json_keys(command) for command in commands.QUICK + commands.SLOW}
    headers = list(Path().rglob(c_header.HEADER))  # `txsim firmware` has written it by now
    interface = {
        "names": names.public_names(),
        "flags": {command: " ".join(flags) for command, flags in commands.flags().items()},
        "json_keys": {command: " ".join(found) for command, found in keys.items() if found},
        "c_header": c_header.declarations(headers[0].parent) if headers else None,
    }
    print(json.dumps(interface))


if __name__ == "__main__":
    main()
