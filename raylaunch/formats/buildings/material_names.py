"""Which ITU material a name means, as people and their tools write names."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from raylaunch.physics.materials import ITU_MEDIA


class Clue(IntEnum):
    """What a name tells, the most telling first."""

    SUBSTANCE = 0  # it names an ITU material; all others are guesses
    QUALIFIED = 1  # it names one, among words that may change it
    SEVERAL = 2  # it names more than one
    FINISH = 3  # it names the look or the skin of one
    SIMILAR = 4  # it names a substance that the table lacks
    USE = 5  # it names a part of a building


@dataclass(frozen=True)
class Match:
    itu_name: str
    clue: Clue


_COLOURS = "red|green|blue|gr[ae]y|black|white|brown|yellow|orange|pink|beige|tan|silver|rot|blau|grau"
_DENIED = re.compile(r"\b(non?|not|without|nicht|ohne|sans) \w+|\b(non|nicht)metal\w*|\w+ ?(free|frei)\b")
_LOOKS = re.compile(
    r"\b(paint|colou?r|look|effect|print|pattern|imitation|faux|fake|wall ?paper|tone)s?\b|optik|dekor|farbe"
    rf"|(steel|stahl|iron|zinc|chrome|copper|brass|pine|brick|ziegel) ?({_COLOURS})\b|burly ?wood|gun ?metal"
)
_SKINS = re.compile(r"\b(veneer|finish|coat(ing|ed)?|clad(ding)?|foil|film|facing|faced|plated)\b|furnier")
# Words that leave a substance what it is.
_PLAIN = re.compile(
    rf"[a-z]{{1,2}}|{_COLOURS}|light|dark|medium|clear|translucent|transparent|original|natural|plain|rough"
    r"|smooth|polished|painted|brushed|mat(erial)?|mtl|itu|ghz|mpa|new|old|default|generic|common|standard"
    r"|solid|cast|situ|place|pre(cast)?|reinforced|arme|armado|armato|masonry|mauerwerk|dimensional|ing"
    r"|blocks?|units?|boards?|panels?|sheets?|plates?"
    r"|platten?|panes?|structural|in(ner|terior|t)|out(er|side)|ext(erior)?|frames?|layers?|work|hard|soft"
    r"|galvani[sz]ed|mild|float|tempered|sheathing|top|bottom|left|right|front|back|north|south|east|west|ifc"
)
_ROCK = re.compile(r"\b((bed|host )?rocks?|fels(en)?|gestein|roche|roca|roccia|coal|ore)\b")
_CAVE = re.compile(r"\b(caves?|caverns?|\w+ mine|mine \w+|adit|stope|hohle|bergwerk|stollen|grotte)\b")
_UNDERGROUND = re.compile(rf"{_CAVE.pattern}|\b(mines?|drift|tunnel|gallery|shaft)\b")

# In order: each rule takes its words out of the name, so "glass wool" is no glass, "Stahlbeton" no steel.
_RULES = (
    ("plasterboard", Clue.SIMILAR, r"((metal|steel|wood|timber) )?stud (wall|partition)|\w*standerwand"),
    (
        "vacuum",
        Clue.SIMILAR,
        r"(metal|steel|wood|timber)? ?\b(studs?|furring|firring)( layer)?\b|\w*stander\b",
    ),
    (
        "vacuum",
        Clue.SIMILAR,
        r"(glass|rock|stone|mineral) ?(wool|fib(er|re))|fib(er|re) ?glass|\w*wolle\b|laine de \w+"
        r"|insulat(ion|ing)(?! glass)|\w*damm(ung|stoff)|isolant|isolatie"
        r"|\b(eps|xps|foam)\b|polystyr|membrane|vapou?r",
    ),
    ("very_dry_ground", Clue.SUBSTANCE, r"very dry ground"),
    ("medium_dry_ground", Clue.SUBSTANCE, r"medium dry ground"),
    ("wet_ground", Clue.SUBSTANCE, r"wet ground"),
    ("asphalt_concrete", Clue.SUBSTANCE, r"asphalt( ?concrete|beton)?"),
    ("ceiling_board", Clue.SUBSTANCE, r"ceiling ?(board|tile|panel)|acoustic\w* (ceiling|tile)"),
    ("floorboard", Clue.SUBSTANCE, r"floor ?board"),
    ("plywood", Clue.SUBSTANCE, r"(wood (sheathing )?)?ply ?wood|sperrholz|contreplaque|multiplex"),
    ("chipboard", Clue.SUBSTANCE, r"(chip|particle) ?board|spanplatte"),
    ("wood", Clue.SIMILAR, r"plexi ?glas+|acryl\w*( glass)?"),
    (
        "concrete",
        Clue.SUBSTANCE,
        r"concret[eo]|(stahl|ort|sicht|normal)?bet+on(?!stahl)|hormigon|calcestruzzo|zelbet|\b(conc|cmu|rcc)\b"
        r"|(железо)?бетон|混凝土|コンクリート",
    ),
    (
        "plasterboard",
        Clue.SUBSTANCE,
        r"plaster ?board|gypsum|dry ?wall|sheet ?rock|gips(karton)?|gyproc|trockenbau|placo"
        r"|cartongesso|pladur|plaque de platre|\b(gwb|gyp|gkb)\b|гипс|石膏",
    ),
    (
        "brick",
        Clue.SUBSTANCE,
        r"brick|ziegel|backstein|klinker|brique|ladrillo|matton[ei]|baksteen|tijolo|cegla|\btegl\b|кирпич|砖",
    ),
    (
        "glass",
        Clue.SUBSTANCE,
        r"glas(?!gow|ur)|glazing|\b(glaz|verre|vetro|vidrio|vidro|szklo)\b|vitrage|стекл|玻璃",
    ),
    ("marble", Clue.SUBSTANCE, r"marble|marmo|marbre|мрамор|大理石"),
    (
        "wood",
        Clue.SUBSTANCE,
        r"wood|timber|lumber|holz|\b(bois|madera|madeira|legno|hout|drewno|oak|pine|beech|birch|maple|walnut"
        r"|cherry|teak|spruce|mahogany|bamboo|eiche|buche|fichte)\b|дерев|木",
    ),
    (
        "metal",
        Clue.SUBSTANCE,
        r"metal(?!l?ic|ness)|steel|stahl|alumin\w*|stainless|blech|\b(alu|iron|copper|brass|zinc|chrome|acier|acero"
        r"|acciaio|staal|eisen|kupfer|pec)\b|металл|сталь|金属|钢",
    ),
    (
        "vacuum",
        Clue.SUBSTANCE,
        r"vacuum$|^(misc )?air( layers?)?( air)?( space| gap)?$|^luft(schicht)?$|air ?(gap|space)",
    ),
    (
        "concrete",
        Clue.SIMILAR,
        r"cement|zement|screed|estrich|mortar|grout|terrazzo|precast|\bblock ?work",
    ),
    ("brick", Clue.SIMILAR, r"masonry|mauerwerk|kalksand|maconnerie|terracotta|\b(clay|adobe)\b"),
    ("plasterboard", Clue.SIMILAR, r"plaster|stucco|putz|platre"),
    (
        "marble",
        Clue.SIMILAR,
        rf"stone|stein\b|granit|basalt|cerami|keramik|porcelain|fliese|\b(tiles?|slate)\b|{_ROCK.pattern}",
    ),
    ("chipboard", Clue.SIMILAR, r"\b(mdf|osb|hdf)\b|laminat|fib(er|re) ?board"),
    (
        "wood",
        Clue.SIMILAR,
        r"parquet|parkett|plastic|kunststoff|vinyl|\b(u?pvc|cork|rubber|fabric|leather)\b",
    ),
    ("metal", Clue.SIMILAR, r"mirror|spiegel"),
    (
        "medium_dry_ground",
        Clue.SIMILAR,
        r"\b(ground(?! floor| level)|soil|earth|grass|terrain|gravel|ifc site)\b",
    ),
    (
        "wood",
        Clue.USE,
        r"\b(doors?|(?<!ifc )openings?|\w*tur(en)?|\w*tuer|portes?|puertas?|sash)\b(?<!struktur)(?<!textur)",
    ),
    ("glass", Clue.USE, r"window|fenster|fenetre|ventana|curtain ?wall|skylight|\bifc plate"),
    (
        "wood",
        Clue.USE,
        r"furni|mobel|\b(chairs?|tables?|desks?|shel(f|ves)|cabinets?|cupboards?|wardrobes?|beds?|sofas?)\b",
    ),
    (
        "metal",
        Clue.USE,
        r"\b(elevators?|lifts?|ducts?|pipes?|railings?|radiators?|lockers?|mullions?|ifc member)\b"
        r"|\bifc (distribution|reinforcing|transport) element",
    ),
    ("plasterboard", Clue.USE, r"partition|trennwand|cloison|\bifc covering"),
    (
        "concrete",
        Clue.USE,
        r"wall|wand|waende|floor|boden|ceiling|decke|slab|roof|dach|column|pillar|stair|footing|carpet"
        r"|\b(beams?|murs?|muros?|pared|cols?)\b",
    ),
    (
        "wood",
        Clue.USE,
        r"\b(trees?|shrubs?|bush(es)?|hedges?|plants?|planting|vegetation|foliage|baum|arbres?)\b"
        r"|\bifc geographic",
    ),
)
_LAST_SUBSTANCE = max(at for at, rule in enumerate(_RULES) if rule[1] == Clue.SUBSTANCE)


def words_of(name: str) -> str:
    """In small letters without accents, with a space between words, however they were joined."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not "\u0300" <= c <= "\u036f")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", plain))
    return " ".join(re.findall(r"[^\W\d_]+", spaced.casefold().replace("\u0142", "l")))


@lru_cache(maxsize=4096)
def _match_words(words: str) -> Match | None:
    words = _DENIED.sub(" ", words).strip()
    # "Brick wall with insulation" is a brick wall.
    main, *rest = re.split(r" (?:with|mit|avec|con) ", words, maxsplit=1)
    if rest and (match := _match_words(main)):
        return Match(match.itu_name, max(match.clue, Clue.SEVERAL))
    is_look, is_skin = _LOOKS.search(words), _SKINS.search(words)
    found: list[Match] = []
    for at, (itu_name, clue, pattern) in enumerate(_RULES):
        # Beside a substance, a similar one only counts as a further word.
        if at > _LAST_SUBSTANCE and clue == Clue.SIMILAR and found:
            continue
        left, count = re.subn(pattern, " ", words)
        if count:
            words = left.strip()
            if not (is_look and itu_name == "metal" and clue != Clue.USE):  # paint stops no signal
                found.append(Match(itu_name, clue))
    substances = [match for match in found if match.clue == Clue.SUBSTANCE]
    if not substances:
        return found[0] if found else None
    if len({match.itu_name for match in found if match.clue != Clue.USE}) > 1:
        return Match(substances[0].itu_name, Clue.SEVERAL)
    if is_look or is_skin:
        return Match(substances[0].itu_name, Clue.FINISH)
    is_plain = all(map(_PLAIN.fullmatch, words.split()))
    return Match(substances[0].itu_name, Clue.SUBSTANCE if is_plain else Clue.QUALIFIED)


def match_name(name: str) -> Match | None:
    words = re.sub(r"^(mat )?(itu )?", "", words_of(name[:300]))
    return (
        Match(words.replace(" ", "_"), Clue.SUBSTANCE)
        if words.replace(" ", "_") in ITU_MEDIA
        else _match_words(words)
    )


def is_rock(name: str) -> bool:
    return _ROCK.search(words_of(name[:300])) is not None


def is_cave(name: str) -> bool:
    return _CAVE.search(words_of(name[:300])) is not None


def is_underground(name: str) -> bool:
    return _UNDERGROUND.search(words_of(name[:300])) is not None
