"""The command lines and settings that a release accepts, found from its own option tables."""

import re
import shlex
from dataclasses import dataclass

from harness import run

# Values to try beyond an option's default, choices and limits: by its name, else its placeholder.
_EXAMPLES = {
    "SIZE": ["1048576", "512K", "1.5M", "2 GB", "1TiB"],
    "TIME": ["30", "1500ms", "30s", "5m", "2h", "7d"],
    "ADDRESS:PORT": ["127.0.0.1:0", "[::1]:3128", "localhost:3128", "off"],
    "CIDR": ["127.0.0.1", "10.0.0.0/8, ::1/128"],
    "FILE": ["file", "-"],
    "DIR": ["folder"],
    "--access-log": ["file", "-"],
    "--admin-host": ["cache.example"],
    "--admin-token": ["0123456789abcdef"],
    "--budget": ["50%", "700M"],
    "--connect-ports": ["443, 8443"],
    "--consistency": ["* http", "/a/* fixed ttl=7d", "* adaptive factor=0.2 min=1m max=2d",
                      "*.example/* poll copy=never", "* periodic every=5m copy=always",
                      "* invalidation max=1h copy=window k=15"],
    "--device": ["phone", "tablet", "pda"],
    "--origin": ["http://127.0.0.1:8080", "images.example=https://127.0.0.1:8443/base"],
    "--peer": ["parent 127.0.0.1:3201 carp weight=2 name=a", "sibling 127.0.0.1:3202 icp=3130",
               "sibling 127.0.0.1:3203 digest", "sibling 127.0.0.1:3204 summary"],
    "--policy-option": ["samples=16"],
    "--rule": ["*.ads.example block", "/account/* no-cache", "*.hospital.example no-recode",
               "photos.example floor=0.97"],
    "--size": ["64M", "0.5%,1G"],
}
# What the config file sets, in place of a default that is empty.
_CONFIGURED = {"--rule": _EXAMPLES["--rule"], "--admin-host": _EXAMPLES["--admin-host"],
               "--consistency": ["/prices/* poll"], "--peer-allow": ["127.0.0.1"]}
_ACTIONS = ("--check-config", "--list-policies")


@dataclass
class Option:
    command: list  # such as ["recode-tool", "shrink"]
    spellings: list  # such as ["-o", "--output"]
    placeholder: str  # empty for a switch
    default: str
    meaning: str

    @property
    def name(self):
        return next(spelling for spelling in self.spellings if spelling.startswith("--"))

    def values(self):
        choices = re.search(r"Choices: (.*?)\.( |$)", self.meaning)
        limits = re.search(r"Range: (?:from|at least) (.*?)\.( |$)", self.meaning)
        return dict.fromkeys(filter(None, [
            self.default, *(choices[1].split(", ") if choices else ()),
            *(limits[1].split(" to ") if limits else ()),
            *_EXAMPLES.get(self.name, _EXAMPLES.get(self.placeholder, ()))]))


def _options(program):
    for line in run(program, "--describe", "markdown").stdout.splitlines():
        if line.startswith("## "):
            command = line.split()[1:]
        elif row := re.fullmatch(r"\| `((?:-[-\w]+(?:, )?)+) ?(.*?)` \|(?: `(.*?)`)? \|(.*)", line):
            yield Option(command, row[1].split(", "), row[2], row[3] or "", row[4])


def _flag_command(option):
    """--version ends the program once it has checked every flag before it."""
    if option.placeholder:
        values = [value for value in option.values() if run(
            *option.command, f"{option.name}={value}", "--version", status=None).returncode == 0]
        assert values, f"give {option.name} a value in _EXAMPLES"
        words = [f"{option.name}={value}" for value in values]
        words += [word for short in option.spellings[:-1] for word in (short, values[0])]
    else:
        words = [*option.spellings, f"{option.name}=off"]
    return [*option.command, *words, "--version"]


def _policy_commands():
    """These names are checked only later, so each needs a run of its own."""
    policies, rules = run("strata", "--list-policies").stdout.split("\n\n")
    for flag, listing in (("--policy", policies), ("--admission", rules)):
        for name, text in re.findall(r"^  (\S+)(.*(?:\n   .*)*)", listing, re.M):
            parameters = [f"--policy-option={pair}" for pair in re.findall(r"(\S+=\S+):", text)]
            yield ["strata", f"{flag}={name}", *parameters, "--cache-dir=cache", "--check-config"]


def accepted_commands(scratch):
    commands = [["strata", "-c", "file", "--config=file", "--version"], *_policy_commands()]
    for program in ("strata", "recode-tool", "strata-sim"):
        commands += [[program, "-h"], [program, "--help"]]
        commands += [[program, "--describe", form] for form in ("man", "bash", "markdown")]
        commands += map(_flag_command, _options(program))
    for command in commands:
        run(*command, cwd=scratch)
    return map(shlex.join, commands)


def config_lines():
    """A file that sets every setting of the proxy."""
    for option in _options("strata"):
        if option.name not in _ACTIONS:
            default = option.default or ("" if option.placeholder else "off")
            for value in _CONFIGURED.get(option.name, [default]):
                yield f"{option.name[2:]} = {value}".rstrip()
