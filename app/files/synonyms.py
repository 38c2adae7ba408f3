"""What the field calls each key. A synonym is only ever suggested, since its unit or meaning may differ."""

import re
from functools import lru_cache

from anyascii import anyascii

# Headers that name the items where there is no column `name`, the likeliest first.
_NAMES = (
    "sku|item|item name|product|product name|sku name|article|material|item code|item no|item number|item id|"
    "sku code|sku id|sku no|sku number|product code|product id|product no|product number|article no|"
    "article number|material no|material number|part|part no|part number|stock code|artikel|artikelnummer|"
    "produkt|produit|producto|articulo|articolo|item description|product description"
)
_SYNONYMS = {
    "name": _NAMES,
    "demand_rate": "demand|sales|sales rate|sales volume|usage|usage rate|consumption|consumption rate|forecast|"
    "demand forecast|offtake|bedarf|nachfrage|absatz|demande|demanda",
    "slow_rate": "slow production rate|low rate|low production rate|normal rate|normal production rate|"
    "regular rate|regular production rate|base rate|slow speed",
    "fast_rate": "production rate|production capacity|production speed|line rate|line speed|run rate|throughput|"
    "output rate|replenishment rate|high rate|high production rate|fast production rate|overtime rate|"
    "max production rate|fast speed|produktionsrate|cadence",
    "deterioration_rate": "deterioration|spoilage|spoilage rate|decay|decay rate|shrink|shrinkage|shrinkage rate|"
    "shrink rate|perish rate|perishability|loss rate|waste rate|wastage|wastage rate|obsolescence rate|"
    "verderb|schwund|merma",
    "setup_cost": "setup|ordering cost|order cost|reorder cost|cost per order|cost per setup|changeover cost|"
    "fixed cost|fixed order cost|startup cost|batch cost|rustkosten|bestellkosten|cout de lancement",
    "holding_cost": "holding|carrying cost|carry cost|storage cost|inventory cost|inventory carrying cost|"
    "inventory holding cost|stockholding cost|warehousing cost|lagerkosten|cout de stockage",
    "shortage_cost": "backorder cost|backordering cost|backlog cost|backlogging cost|stockout cost|penalty cost|"
    "shortage penalty|backorder penalty|stockout penalty|fehlmengenkosten|cout de rupture",
    "deterioration_cost": "spoilage cost|decay cost|waste cost|wastage cost|disposal cost|scrap cost|"
    "write off cost|obsolescence cost|entsorgungskosten",
    "slow_unit_cost": "regular unit cost|normal unit cost|regular cost|slow cost",
    "fast_unit_cost": "unit cost|cost per unit|production cost|unit production cost|manufacturing cost|"
    "variable cost|standard cost|purchase cost|purchase price|overtime cost|fast cost|stuckkosten|cout unitaire",
    "max_stock": "stock limit|stock cap|stock ceiling|storage limit|storage capacity|warehouse capacity|"
    "max inventory|inventory limit|inventory cap|max level|max on hand|hochstbestand",
    "max_backlog": "backlog limit|backlog cap|backorder limit|max backorder|max shortage|shortage limit",
    "max_cycle_time": "cycle limit|cycle time limit|longest cycle",
    "min_cycle_time": "shortest cycle",
    "min_fill_rate": "service level|fill rate|target fill rate|fill rate target|min service level|"
    "target service level|servicegrad|taux de service",
    "max_waste_fraction": "waste limit|waste cap|max waste|max spoilage|spoilage limit",
    "middle_rate_1": "middle rate|mid rate|medium rate|intermediate rate|medium speed",
    "middle_unit_cost_1": "middle unit cost|mid unit cost|medium unit cost|intermediate unit cost",
    "rate_change_cost": "change cost|switching cost|switch cost|rate switching cost|speed change cost",
    "unit_revenue": "price|unit price|selling price|sales price|sale price|list price|revenue per unit|"
    "verkaufspreis|prix de vente|precio",
    "demand_per_stock": "stock dependence|stock dependent demand|display effect",
    "backlog_fraction": "backlog rate|backlogging rate|backorder rate|backorder fraction|backlog share|"
    "backorder share|backordering rate",
    "cancellation_rate": "cancellation|cancel rate|order cancellation rate|reneging rate|stornoquote",
    "lost_sale_cost": "lost sales cost|cost of lost sale|lost sale penalty|lost sales penalty|goodwill cost",
    "decay_shape": "weibull shape|deterioration shape",
    "decay_delay": "deterioration delay|fresh period|fresh time",
    "max_age": "shelf life|shelf life days|max shelf life|best before days|lifetime|age limit|haltbarkeit|"
    "duree de vie|vida util|sell by days|use by days|days to expiry|expiry days|life|life days|days of life",
    "opening_level": "opening stock|opening inventory|initial stock|initial inventory|starting stock|stock|in stock|"
    "current stock|stock on hand|on hand|qty on hand|quantity on hand|inventory|inventory on hand|bestand|lagerbestand",
    "safety_stock": "buffer stock|min stock|min inventory|reserve stock|sicherheitsbestand|stock de securite",
    "min_lot_size": "min lot|min batch|min batch size|moq|min order quantity|min order qty|mindestlosgrosse",
    "max_lot_size": "max lot|max batch|max batch size|max order quantity|max order qty|lot size limit",
    "min_run_time": "min run|min run length|min production time|shortest run",
    "max_run_time": "max run|max run length|max production time|longest run|run time limit",
    "lot_multiple": "order multiple|batch multiple|lot size multiple|lot increment|rounding value|rundungswert",
    "cycle_multiple": "cycle time multiple|cycle increment",
    "setup_time": "changeover time|changeover|rustzeit",
}
_QUALIFIERS = re.compile(
    r"[(\[].*|/.*|\b(annual|yearly|monthly|weekly|daily|hourly|average|avg|mean|expected|pct|percent"
    r"|per (year|annum|month|week|day|hour|period))\b"
)
_LIKE_A_LIMIT = re.compile(
    r"\b(max|min|limits?|caps?|capacity|ceiling|at most|at least|shelf life|upper|lower bound)\b"
)


def _words(text: str) -> str:
    """In lower-case ASCII, and without a unit or period."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|[_.-]", " ", anyascii(text[:100])).lower()
    return _QUALIFIERS.sub("", re.sub("(?<=m(ax|in))imum", "", spaced))


def _gist(text: str) -> str:
    return re.sub("[^a-z0-9]", "", _words(text)).removesuffix("s")


_KEYS = {
    _gist(synonym): key for key, synonyms in _SYNONYMS.items() for synonym in (key, *synonyms.split("|"))
}
_NAME_RANKS = {_gist(synonym): rank for rank, synonym in enumerate(_NAMES.split("|"))}


@lru_cache(maxsize=4096)
def synonym_key(text: str) -> str | None:
    return None if text[:1].isdigit() else _KEYS.get(_gist(text))


def naming_header(headers: list[str]) -> str | None:
    """The header, such as SKU or Item, that best stands in for `name`."""
    # "Items" and "Items/pallet" are counts.
    ranks = {header: _NAME_RANKS.get(re.sub("[^a-z]", "", anyascii(header).lower())) for header in headers}
    return min(
        (header for header in ranks if ranks[header] is not None),
        key=lambda each: ranks[each] or 0,
        default=None,
    )


def looks_like_a_limit(header: str) -> bool:
    return bool(_LIKE_A_LIMIT.search(_words(header)))
