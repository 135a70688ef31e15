"""What a release's installed headers declare, as lines that a C compiler can check.

Each line is a use of one of the macros below. Together they hold what a program relies on when it
is compiled (names and types) and once it is built (values, layouts and symbols).
"""

import json
import re
import subprocess

# Only the library allocates these, and never in arrays, so they may gain fields at the end.
_MAY_GROW = {"admission_ops", "cache_totals", "cache_view", "codec_ops", "policy_ops"}

_MACROS = r"""
#include <stddef.h>
#define HOLDS(what, ...) _Static_assert(__VA_ARGS__, what " has changed");
#define HAS_TYPE(value, ...) __builtin_types_compatible_p(__typeof__(value), __VA_ARGS__)
/* The numbers are those of a 64-bit machine. */
#define LAYOUT(what, condition) HOLDS(what, sizeof(void *) != 8 || (condition))

#define MACRO(name) HOLDS(#name, sizeof(name))
#define CONSTANT(name, value) HOLDS("the value of " #name, name == value)
#define SIZE(name, bytes) LAYOUT("the size of struct " #name, sizeof(struct name) == bytes)
#define FIELD(name, field, offset, ...) \
    LAYOUT("the place of " #name "." #field, offsetof(struct name, field) == offset) \
    HOLDS("the type of " #name "." #field, HAS_TYPE(((struct name *)0)->field, __VA_ARGS__))
#define SYMBOL(name, ...) \
    HOLDS("the type of " #name, HAS_TYPE(name, __VA_ARGS__)) \
    const void *const uses_##name = (const void *)&name;
"""


def compile_with(prefix, source, program):
    """Builds a C file against the installation, and fails with what the compiler said."""
    [description] = prefix.rglob("strata.pc")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", description], text=True)
    result = subprocess.run(["cc", "-Wall", "-Werror", "-Wno-deprecated-declarations", "-o",
                             program, "-x", "c", source, *flags.split()],
                            capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return program


def checking_program(declarations):
    return f"{_MACROS}{declarations}int main(void) {{ return 0; }}\n"


def _own_nodes(folder, source):
    """The top-level declarations in `folder`. Clang names a file only where it changes."""
    tree = json.loads(subprocess.check_output(
        ["clang", "-fsyntax-only", "-Xclang", "-ast-dump=json", f"-I{folder}", source]))
    file = ""
    for node in tree["inner"]:
        location = node["loc"].get("expansionLoc", node["loc"])
        file = location.get("file", file)
        if file.startswith(str(folder)) and not node.get("isImplicit"):
            yield node
        file = [file, *re.findall(r'(?<!"includedFrom": \{)"file": "(.*?)"', json.dumps(node))][-1]


def _templates(node):
    """Pairs of a line, with %ld for its number, and the C expression that gives that number."""
    name, kind = node.get("name"), node["kind"]
    members = [inner for inner in node.get("inner", ())
               if inner["kind"] in ("FieldDecl", "EnumConstantDecl")]
    if kind in ("FunctionDecl", "VarDecl"):
        yield f"SYMBOL({name}, {node['type']['qualType']})", None
    elif kind == "EnumDecl":
        yield from ((f"CONSTANT({member['name']}, %ld)", member["name"]) for member in members)
    elif kind == "RecordDecl" and members:
        if name not in _MAY_GROW:
            yield f"SIZE({name}, %ld)", f"sizeof(struct {name})"
        for member in members:
            yield (f"FIELD({name}, {member['name']}, %ld, {member['type']['qualType']})",
                   f"offsetof(struct {name}, {member['name']})")


def declarations(prefix, scratch):
    folder = prefix / "include/strata"
    headers = sorted(folder.rglob("*.h"))
    includes = [f"#include <{header.relative_to(folder)}>" for header in headers]
    macros = [f"MACRO({name})" for header in headers
              for name in re.findall(r"^#define (\w+) +\S", header.read_text(), re.M)]
    source = scratch / "probe.c"
    source.write_text("\n".join(includes) + "\n")
    prints = [f'printf("{line}\\n", (long)({number}));' if number else f'puts("{line}");'
              for node in _own_nodes(folder, source) for line, number in _templates(node)]
    source.write_text("\n".join([*includes, "#include <stddef.h>", "#include <stdio.h>",
                                 "int main(void) {", *prints, "}\n"]))
    printed = subprocess.check_output(compile_with(prefix, source, scratch / "probe"), text=True)
    [soname] = prefix.rglob("libstrata.so.[0-9]")
    return [f"// {soname.name}", *includes, *macros, *printed.splitlines()]
