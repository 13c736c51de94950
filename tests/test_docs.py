"""The manual's examples run, and its tables agree with the code."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from collections import Counter

import pytest
from support import COMMAND, PCAPS, ROOT, SHARED, load_script, needs_shared, rows, run

import scapy_ppp_comp
from scapy_ppp_comp import limits
from scapy_ppp_comp.cli.main import build_parser
from scapy_ppp_comp.conformance.cases import cases_for
from scapy_ppp_comp.craft.catalogue import FAULTS
from scapy_ppp_comp.methods import registry

PAGES = [ROOT / "README.md", PCAPS / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
SUBCOMMANDS = build_parser()._subparsers._group_actions[0].choices
catalogue = load_script("docs/make_catalogue.py")


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def names(text):
    return re.findall(r"`([\w-]+)", text)


def table_rows(text):
    lines = (line for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


@pytest.fixture
def beside_the_samples(tmp_path, monkeypatch):
    shutil.copytree(PCAPS, tmp_path / "pcaps")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python_examples(page, beside_the_samples):
    """In a process of its own, since one page's imports change what Scapy dissects."""
    with open("examples.txt", "w", encoding="utf-8") as file:
        file.write(">>> from scapy.all import *\n" + "".join(blocks(page, "pycon")))
    command = [sys.executable, "-m", "doctest", "-oELLIPSIS", "-oNORMALIZE_WHITESPACE", file.name]
    result = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    "block",
    [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, "console"), 1)
    ],
)
def test_command_examples(block, beside_the_samples):
    """Each block stands alone, so a program that is not installed skips only its own."""
    steps = [step.partition("\n") for step in re.split(r"^\$ ", block, flags=re.M)]
    for line, _, expected in steps[1:]:
        program = next(word for word in shlex.split(line) if "=" not in word)
        if program != "ppp-comp" and not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        command = ["bash", "-c", f'ppp-comp() {{ {shlex.join(COMMAND)} "$@"; }}; {line}']
        printed = subprocess.run(command, capture_output=True, encoding="utf-8").stdout
        assert doctest.OutputChecker().check_output(expected, printed, LOOSELY), (line, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", read(page))):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_table_of_causes_is_current():
    text = read("decoding.md")
    assert text == catalogue.with_causes(text), "run python docs/make_catalogue.py"


def test_the_catalogue_is_current():
    assert read("catalogue.md") == catalogue.page(), "run python docs/make_catalogue.py"
    unlisted = {name for name in dir(limits) if name.isupper()} - set(catalogue.PAST_THE_LIMIT)
    assert unlisted == {"MIB", "BATCH_FRAMES"}


def listed_for(cell, method):
    """Read a Needs cell as the catalogue tells its reader to."""

    def meets(key, values):
        value = method.values[key]
        shown = next(field for field in method.fields if field.name == key).show(value)
        ranges = re.findall(r"(\d+) to (\d+)", values)
        return shown in values.split(" or ") or any(int(a) <= value <= int(b) for a, b in ranges)

    return cell == "any method" or any(
        names(entry)[0] == method.name
        and all(meets(*condition) for condition in re.findall(r" `(\w+)` ([^,]+)", entry))
        for entry in cell.split("; ")
    )


def test_needs_name_exactly_the_modes_that_a_fault_fits():
    part = read("catalogue.md").split("## Faults")[1].split("##")[0]
    legal = [m for m in registry.showcase() + registry.candidates() if not m.review()]
    for name, _, cell, *_ in table_rows(part)[2:]:
        assert len(set(cell.split("; "))) == cell.count("; ") + 1, cell
        for method in filter(lambda method: not method.encrypted, legal):
            fits = FAULTS[name.strip("`")].fits(method)
            assert listed_for(cell, method) == fits, (name, method.spec())


@pytest.mark.parametrize("spec", ["lzs:check_mode=extended", "mppc:supported_bits=0x1"])
def test_the_catalogue_has_each_severity_that_the_faults_draw(spec, tmp_path):
    part = read("catalogue.md").split("## Faults")[0]
    listed = {row[0].strip("`"): row[1].split(" or ") for row in table_rows(part)}
    for made in rows("craft", "--method", spec, "-o", tmp_path):
        for found in rows("check", tmp_path / made["file"]) if made["fault"] else ():
            assert found["severity"] in listed[found["id"]], found["id"]


def test_quirks_name_real_findings():
    named = {name for row in table_rows(read("quirks.md")) for name in names(row[1])}
    assert len(named) > 10
    assert named <= set(catalogue.rules())


def test_the_architecture_names_real_files_and_every_fuzz_target():
    page = read("architecture.md")
    for path in re.findall(r"`([a-z_/]+(?:/|\.py))`", page):
        assert (ROOT / path).exists() or (ROOT / "scapy_ppp_comp" / path).exists(), path
    listed = names(page.split("`fuzz/targets.py` are")[1].split(".")[0])
    assert sorted(listed) == sorted(load_script("fuzz/targets.py").TARGETS)


def test_the_architecture_names_every_folder_of_the_package():
    package = ROOT / "scapy_ppp_comp"
    sources = [*package.glob("*/**/*.py"), *package.glob("*/**/*.c")]
    folders = {source.parent.relative_to(package).as_posix() for source in sources}
    layout = read("architecture.md").split("## Layout")[1].split("##")[0]
    assert len(folders) > 10
    assert [folder for folder in folders if f"`{folder}/`" not in layout] == []


def test_the_index_has_every_sample():
    listed = re.findall(r"^\| `(.*?)`", read(PCAPS / "README.md"), re.M)
    assert sorted(listed) == sorted(path.name for path in PCAPS.glob("*.pcap"))


def requirements(rfc):
    part = read("requirements.md").split(f"## RFC {rfc}")[1].split("##")[0]
    return table_rows(part)[1:]


@pytest.mark.parametrize("rfc", [1962, 1967, 1974, 1979])
def test_each_requirement_has_its_finding_and_fault_or_a_reason(rfc):
    modes = [m for m in registry.showcase() if rfc == 1962 or m.rfc == f"RFC {rfc}"]
    cases = {case.name for method in modes for case in cases_for(method)}
    for _, _, requirement, findings, faults, tried_by in requirements(rfc):
        assert set(names(tried_by)) <= cases, requirement
        if findings == "Internal":
            assert names(tried_by), requirement
        elif not findings.startswith("Not on the wire: "):
            assert set(names(findings)) <= set(catalogue.rules()), requirement
            assert names(faults), requirement
            for fault in map(FAULTS.__getitem__, names(faults)):
                assert fault.rule.id in names(findings), requirement
                assert any(map(fault.fits, modes)), fault.name


def catalogued(heading):
    """The names in the first column of one of the catalogue's tables."""
    part = read("catalogue.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    return {name for row in table_rows(part) for name in names(row[0])}


def catalogued_cases():
    return catalogued("Cases") | catalogued("Valid edge cases") | catalogued("Faults")


def test_the_catalogue_has_every_case():
    cases = {case.name for method in registry.showcase() for case in cases_for(method)}
    assert cases - catalogued_cases() == set()
    assert not catalogued("Cases") & catalogued("Valid edge cases")


@pytest.mark.parametrize("rfc", [1962, 1967, 1974, 1979])
def test_the_requirements_name_only_what_the_catalogue_has(rfc):
    known_findings, known_faults = catalogued("Findings"), catalogued("Faults")
    known_cases = catalogued_cases()
    assert requirements(rfc)
    for _, _, requirement, findings, faults, cases in requirements(rfc):
        if not findings.startswith("Not on the wire: "):
            assert set(names(findings)) <= known_findings, requirement
        assert set(names(faults)) <= known_faults, requirement
        assert set(names(cases)) <= known_cases, requirement


@needs_shared
@pytest.mark.parametrize("rfc", [1962, 1967, 1974, 1979])
def test_every_must_is_counted(rfc):
    in_rfc, in_table, section = Counter(), Counter(), ""
    for line in (SHARED / f"rfc/rfc{rfc}.txt").read_text().splitlines():
        heading = re.match(r"(\d)\. +[A-Z]| *(\d(?:\.\d)+)\.? +[A-Z]", line)
        section = heading[1] or heading[2] if heading else section
        in_rfc[section] += line.count("MUST") if section != "1.2" else 0
    for row in requirements(rfc):
        for section, count in zip(row[0].split(", "), row[1].split(", "), strict=True):
            in_table[section] += int(count)
    assert in_table == +in_rfc


def test_the_reference_has_every_layer_with_its_fields():
    part = read("reference.md").split("## Python")[1].split("##")[0]
    listed = {name: names(row[1]) for row in table_rows(part) for name in names(row[0])}
    assert sorted(listed) == sorted(scapy_ppp_comp.__all__)
    for name in filter(lambda name: name.startswith("PPP_"), listed):
        assert listed[name] == [field.name for field in getattr(scapy_ppp_comp, name).fields_desc]


def test_the_reference_has_every_json_key(tmp_path):
    table = {row[0].partition("`,")[0]: names(row[-1]) for row in table_rows(read("reference.md"))}
    for label, call in {
        "`check --json": ["check", PCAPS / "lzs_loss.pcap"],
        "`links --json": ["links", PCAPS / "lzs_loss.pcap"],
        "`craft --list --json": ["craft", "--list"],
        "`manifest.jsonl": ["craft", "--method", "predictor1", "-o", tmp_path],
    }.items():
        assert table[label] == list(rows(*call)[0])


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_each_command_has_its_flags_listed_and_an_example_that_runs(name, beside_the_samples):
    usage = re.search(rf"ppp-comp {name} (.*?)\nppp-comp", read("reference.md"), re.DOTALL)[1]
    flags = [
        action.option_strings[0] for action in SUBCOMMANDS[name]._actions if action.option_strings
    ]
    assert {"-h", *re.findall(r"(?<![\w-])--?[a-z][a-z-]*", usage)} == set(flags)
    shutil.copy(PCAPS / "lzs_loss.pcap", "link.pcap")
    example = SUBCOMMANDS[name].format_help().partition("example:\n  ppp-comp ")[2]
    assert run(*example.split())[0] == 0


@pytest.mark.parametrize("name", scapy_ppp_comp.__all__)
def test_each_public_name_has_its_own_docstring(name):
    thing = getattr(scapy_ppp_comp, name)
    assert thing.__doc__
    if not name.startswith("PPP_"):
        methods = [f for key, f in vars(thing).items() if key[0] != "_" and inspect.isroutine(f)]
        assert all(method.__doc__ for method in methods)
