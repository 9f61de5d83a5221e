"""The names that QGIS shows for a layer's columns."""

from collections.abc import Iterable, Sequence

from toras_geo.factors import Factor

_ALIASES = {
    "km": "Kilometre",
    "from_km": "From (km)",
    "to_km": "To (km)",
    "length_m": "Length (m)",
    "parallel_m": "Parallel track, counted with it (m)",
    "summed_risk": "Risk without steps, summed over its blocks",
    "mean_risk": "Risk without steps, mean by length",
    "worst_direction": "Worst block: direction",
    "worst_from_km": "Worst block: from (km)",
    "worst_to_km": "Worst block: to (km)",
    "radius_m": "Radius (m)",
    "gradient_permille": "Gradient (per mille)",
    "headway_min": "Headway (minutes)",
    "speed_kmh": "Speed limit (km/h)",
    "risk": "Risk (relative index)",
    "risk_continuous": "Risk, without steps",
    "risk_max": "Risk, if the unknown is at its worst",
    "risk_level": "Risk level (1 to 5)",
    "risk_continuous_low": "Risk without steps, 95% interval: low",
    "risk_continuous_high": "Risk without steps, 95% interval: high",
    "p_worst": "Chance of being the worst section",
    "top_factor": "Main factor",
    "risk_change": "Change in risk",
    "risk_continuous_change": "Change in risk, without steps",
    "summed_change": "Change, summed over its blocks",
    "start_date": "First day",
    "end_date": "Last day",
    "risk_fall": "Fall in route risk",
    "risk_fall_percent": "Fall in route risk (%)",
    "contribution_base": "Base value of risk",
}
_BY_PREFIX = {
    "p_": "Chance of {}",
    "contribution_": "Risk due to: {}",
    "posterior_": "Chance, given the event, of: {}",
}


def name_columns(columns: Iterable[str], factors: Sequence[Factor], own_aliases: dict[str, str]) -> dict[str, str]:
    """Return an alias for each column but the geometry. The layer's `own_aliases` overrule the usual ones."""
    factor_labels = {factor.name: factor.label for factor in factors}
    prior_aliases = {name: f"{label} (share)" for name, label in factor_labels.items()}
    known = _ALIASES | prior_aliases | own_aliases
    return {
        column: known.get(column) or _spell_out(column, factor_labels) for column in columns if column != "geometry"
    }


def _spell_out(column: str, factor_labels: dict[str, str]) -> str:
    """Make an alias from a column's name: `contribution_curve` gives "Risk due to: sharp curve"."""
    for prefix, pattern in _BY_PREFIX.items():
        if column.startswith(prefix):
            name = column.removeprefix(prefix)
            label = factor_labels.get(name, name.replace("_", " "))
            return pattern.format(label.lower())
    return column.replace("_", " ").capitalize()
