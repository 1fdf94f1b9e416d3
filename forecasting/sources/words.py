"""What the words in a header say about its column, in the languages of common publishers."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from forecasting.sources.spelling import PLAIN_DIGITS

_FOLDS = {
    **PLAIN_DIGITS,
    **{ord(odd): plain for odd, plain in zip("ıةىیک−–—‐‑", "iهييك-----", strict=True)},
    ord("ـ"): "",
    ord("\u0e35"): "i",  # the vowel sign that tells March from January in Thai
}


@lru_cache(maxsize=1 << 16)
def fold(text: str) -> str:
    """Lower case and ASCII digits, without accents, vowel signs or invisible marks."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text).casefold().translate(_FOLDS)
    return "".join(mark for mark in apart if unicodedata.category(mark) not in ("Mn", "Cf"))


@lru_cache(maxsize=1 << 16)
def words_of(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zD])", " ", text)
    return tuple(map(without_article, re.findall(r"[^\W\d_]+|\d+", fold(spaced))))


def without_article(word: str) -> str:
    return word[2:] if word.startswith("ال") and len(word) > 3 else word


def vocabulary(entries: str) -> frozenset[str]:
    """Entries stand apart by spaces; the words of one entry are joined by _."""
    return frozenset("".join(words_of(entry)) for entry in entries.split())


class Role(Enum):
    PERIOD = auto()
    VALUE = auto()
    AREA = auto()
    VARIABLE = auto()
    DIMENSION = auto()  # a further key, such as sex or unit
    FLAG = auto()
    REMARK = auto()  # about an observation, not part of its identity
    UNKNOWN = auto()


YEAR = vocabulary(
    "year years yr fy sy année années an annee jahr jahre año anio ano anno jaar år vuosi rok yıl "
    "yıllar sene tahun év год سنة السنوات عام سال 年 年份 年度 "
    "年次 年別 學年 学年 연도 년도 ปี schuljahr ejercicio"
)
MONTH = vocabulary(
    "month months mon mth mo mm mois monat monate mes meses mese maand månad måned kuukausi "
    "miesiąc ay aylar bulan месяц شهر الأشهر الشهور ماه 月 月份 월"
)
QUARTER = vocabulary(
    "quarter quarters qtr qrt quart q trimestre trim t quartal quartale kwartaal kw kvartal kv k "
    "kwartał neljännes vuosineljännes çeyrek ç triwulan квартал кв ربع 季度 季 四半期 분기"
)
DAY = vocabulary("day dd jour tag día giorno dag gün день يوم 日")
PERIOD = vocabulary("period time_period ref_date ds période periodo periode perioden dönem فترة")
DATE = vocabulary(
    "date dates dt time timestamp datetime datum fecha tarih zeit zeitraum stichtag tid week "
    "periods yearmonth yyyymm ym дата период تاريخ زمن 日期 时间 時間 年月 시점"
)
_TIME = YEAR | MONTH | PERIOD | DATE | (QUARTER - {"q", "t", "k", "c", "kw", "kv"})
_VALUE = vocabulary(
    "value values val obs_value observation observation_value obs data_value y valeur valor wert "
    "valore waarde värde verdi arvo wartość değer nilai значение قيمة"
)
_AREA = vocabulary(
    "area areas geo geography geographic location country countries nation economy entity region "
    "regions state province county district governorate municipality city town territory division "
    "borough prefecture canton commune department zone place site branch store office school "
    "station authority locality nuts iso fips unique_id pays région département land bundesland "
    "kreis kreise gemeinde gebiet stadt país provincia municipio comunidad comunidades estado "
    "ciudad regione comune paese regio gemeente kommun kommune område lau alue il iller "
    "ilçe bölge ülke şehir "
    "страна регион область منطقة محافظة دولة بلد مدينة ولاية قضاء اقليم 地区"
)
_VARIABLE = vocabulary(
    "variable variables indicator indicators series measure metric item element subject concept "
    "description statistic statistics characteristics parameter kpi product commodity account "
    "indicateur indikator indic libellé "
    "variável indicador indicatore série gösterge değişken показатель مؤشر "
    "متغير بيان بند 指标"
)
_DIMENSION = vocabulary(
    "sex gender age ages unit units uom sector industry activity category type class grade level "
    "race ethnicity education occupation scenario variant adjustment adj currency multiplier mult "
    "scalar scale powercode sexe âge unité geschlecht alter einheit sexo edad unidad sesso età "
    "cinsiyet yaş birim пол возраст جنس عمر وحدة نوع"
)
_KINDS = vocabulary("type level class category size")
_CALENDAR = vocabulary("calendar fiscal financial report reporting ref reference of")
UNITS = vocabulary(
    "unit units uom unité einheit unidad birim وحدة currency multiplier mult scalar scale"
)
SCALE = vocabulary("multiplier mult scalar powercode")
FLAG = vocabulary("flag flags obs_status status symbol qualifier footnote_codes value_q")
_REMARK = vocabulary(
    "note notes footnote footnotes comment comments remark remarks source sources updated update "
    "modified created published release released exported extracted loaded entered revised "
    "dataflow structure action freq frequency decimals terminated conf latitude longitude lat lon "
    "lng url author mise anmerkung bemerkung quelle fuente nota kaynak açıklama ملاحظات ملاحظة مصدر"
    " 注 备注 備註 備考 비고"
)
_CODE = vocabulary(
    "code codes id key no nr num number fips iso zip postcode vector coordinate dguid cod código "
    "codice kod kodu schlüssel код رمز كود رقم"
)
_COUNTER = vocabulary("index idx row rownum row_number id no nr sn s_no sr_no unnamed_0 sıra م ت")
TOTAL = vocabulary(
    "total totals subtotal sum average avg mean annual yearly all overall ytd change growth "
    "gesamt insgesamt summe zusammen durchschnitt jahresdurchschnitt totale totaal ensemble "
    "koko moyenne promedio media toplam ortalama yıllık итого всего مجموع إجمالي معدل متوسط 合计 "
    "总计 累计 合計 總計 総計 累計 計 年計 平均 합계 평균 รวม เฉลี่ย"
)
_MEASURE = vocabulary(
    "rate count number amount price sales revenue cost costs income profit population pupils "
    "students teachers schools classrooms staff births deaths exports imports index gdp cpi male "
    "female males females men women boys girls production consumption demand supply quantity "
    "volume percent share employment unemployment employed unemployed units orders losses expenses"
)


@lru_cache(maxsize=1 << 16)
def role_of(header: str) -> Role:
    """A hint only: the cells under the header have the last word."""
    header = re.sub(r"(?i)\s*[\[(]notes? \d+[\])]", "", header)
    words = set(words_of(header))
    if is_one_of(header, _VALUE):
        return Role.VALUE
    if is_one_of(header, FLAG) or words & {"flag", "flags"}:
        return Role.FLAG
    if is_one_of(header, _AREA):
        return Role.AREA
    if words & _REMARK:
        return Role.REMARK
    if is_one_of(header, _TIME) or words & (_TIME - {"an", "mo", "mm", "ay", "ar"}):
        return Role.PERIOD
    # `region type` describes an area, and `type / name` may head areas.
    if words & _KINDS and (words & _AREA or ("name" in words and "/" in header)):
        return Role.UNKNOWN
    for role, known in ((Role.DIMENSION, _DIMENSION), (Role.AREA, _AREA)):
        if words & known:
            return role
    return Role.VARIABLE if words & _VARIABLE else Role.UNKNOWN


def is_one_of(header: str, known: frozenset[str]) -> bool:
    """Whether the header is such a word and no more, apart from a label as in `geo: Region`."""
    return "".join(words_of(re.split(r"[:(]", header)[0])) in known


def mentions(text: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(words_of(text))


def is_remark(text: str) -> bool:
    """As `Source: Census, 2011` is."""
    return ":" in text and role_of(text.partition(":")[0]) is Role.REMARK


def names_period(header: str) -> bool:
    return is_one_of(header, _TIME)


def names_calendar(header: str) -> bool:
    """Whether the header names a calendar unit and nothing else, as `fiscal month` does."""
    found = set(words_of(header)) - {"months", "years", "quarters"}
    return bool(found & (_TIME - DATE)) and found <= _TIME | _CODE | _CALENDAR


def names_code(header: str) -> bool:
    words = [word for word in words_of(re.sub(r"\(.*", "", header)) if not word.isdigit()]
    leading = len(words) > 1 and words[0] in _CODE - {"no", "nr", "num", "number"}
    leading |= bool(words) and header.endswith(" #")
    leading |= bool(words) and is_one_of(header.partition("(")[2], _CODE - {"no", "num", "number"})
    return leading or (bool(words) and words[-1] in _CODE and words != ["number"])


def names_counter(header: str) -> bool:
    return header in ("", "#") or "".join(words_of(header)) in _COUNTER


def names_measure(header: str) -> bool:
    return mentions(header, _MEASURE)


def states_unit(label: str) -> bool:
    return bool(re.search(r"\((%|[£$€]\w{0,3}|'?000s?|[kMGT]Wh|Ml|m[3³]|km|kg|tonnes)\)", label))


def header_keys(entries: Iterable[str]) -> set[str]:
    """For an option's entries. On the command line, one entry may list several names."""
    return {header_key(name) for entry in entries for name in (entry, *entry.split(","))} - {""}


def header_key(header: str) -> str:
    """Equal for `Pupils enrolled` and `pupils_enrolled`."""
    return re.sub(r"[\s_]+", "", fold(header))
