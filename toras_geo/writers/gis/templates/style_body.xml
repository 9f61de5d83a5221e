{# The parts of a layer's style that a .qml file and a project share. #}
{% set kind = {"Point": "marker", "LineString": "line", "MultiLineString": "line", "MultiPolygon": "fill"}[layer.look.geometry_type] %}
{% macro options(values) %}
<Option type="Map">{% for name, value in values.items() %}<Option type="QString" name="{{ name }}" value="{{ value }}"/>{% endfor %}</Option>
{% endmacro %}
{# Sizes are whole down to a scale of 1 to 50,000, and shrink to their `least` share at 1 to 3,000,000. #}
{% macro shrinking(sizes, least) %}
{% if layer.look.shrinks %}
<data_defined_properties><Option type="Map"><Option type="QString" name="type" value="collection"/><Option type="Map" name="properties">
{% for name, size in sizes.items() %}
<Option type="Map" name="{{ name }}"><Option type="bool" name="active" value="true"/><Option type="int" name="type" value="3"/><Option type="QString" name="expression" value="{{ size }} * scale_linear(log10(@map_scale), 4.7, 6.5, 1, {{ least }})"/></Option>
{% endfor %}
</Option></Option></data_defined_properties>
{% endif %}
{% endmacro %}
{% macro stroke(colour, width, rule, pass) %}
<layer class="SimpleLine" enabled="1" locked="0" pass="{{ pass }}">{{ options({
  "line_color": colour, "line_width": width, "line_width_unit": "MM", "joinstyle": "round",
  "offset": layer.look.offset, "offset_unit": "MM",
  "capstyle": "round" if rule.shape == "dot" else "flat", "use_custom_dash": 1 if rule.shape == "dot" else 0,
  "customdash": "0.01;2", "customdash_unit": "MM"}) }}{{ shrinking({"outlineWidth": width, "offset": layer.look.offset}, 0.25) }}</layer>
{% endmacro %}
<renderer-v2 type="RuleRenderer" symbollevels="0" enableorderby="0" forceraster="0">
  <rules key="{{ layer.name }}">
    {% for rule in layer.look.rules %}
    <rule key="{{ layer.name }}-{{ loop.index }}" symbol="{{ loop.index0 }}" label="{{ rule.label }}"{% if rule.when %} filter="{{ rule.when }}"{% endif %}{% if layer.look.shown_within %} scalemaxdenom="{{ layer.look.shown_within }}"{% endif %}/>
    {% endfor %}
  </rules>
  <symbols>
    {% for rule in layer.look.rules %}
    <symbol type="{{ kind }}" name="{{ loop.index0 }}" alpha="{{ 0.55 if kind == 'line' and not rule.is_cased else 1 }}" clip_to_extent="1">
      {% if kind == "marker" %}
      <layer class="SimpleMarker" enabled="1" locked="0" pass="{{ loop.index0 if rule.is_cased else 0 }}">{{ options({
        "name": rule.shape or "circle", "color": rule.colour, "outline_color": casing, "outline_width": 0.3,
        "size": rule.size, "size_unit": "MM"}) }}{{ shrinking({"size": rule.size, "outlineWidth": 0.3}, 0.25) }}</layer>
      {% elif kind == "line" %}
      {% set top = loop.length + 1 if rule.shape == "dot" else 0 %}
      {% if rule.is_cased %}{{ stroke(casing, rule.size + (0.2 if top else layer.casing_mm), rule, top) }}{% endif %}
      {{ stroke(rule.colour, rule.size, rule, top + (loop.index if layer.look.shrinks else 1)) }}
      {% else %}
      <layer class="SimpleFill" enabled="1" locked="0" pass="0">{{ options({
        "color": rule.colour, "style": rule.shape, "outline_color": rule.colour, "outline_width": rule.size}) }}</layer>
      {% endif %}
    </symbol>
    {% endfor %}
  </symbols>
</renderer-v2>
<labeling type="simple">
  <settings calloutType="simple">
    <text-style fieldName="{{ layer.look.label }}" isExpression="1" fontWeight="57" fontSize="9" fontSizeUnit="Point" textColor="30,34,41,255" textOpacity="1" allowHtml="0">
      <text-buffer bufferDraw="1" bufferSize="0.8" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="1"/>
    </text-style>
    <placement placement="{{ {'marker': 6, 'line': 2, 'fill': 0}[kind] }}" dist="{{ 1.5 if kind == 'marker' else 3 }}" distUnits="MM" placementFlags="14" priority="{{ 5 if layer.look.label_within else 8 }}" overrunDistance="40" overrunDistanceUnit="MM"/>
    <rendering drawLabels="1" obstacle="0" scaleVisibility="{{ 1 if layer.look.label_within else 0 }}" scaleMin="0" scaleMax="{{ layer.look.label_within }}"/>
  </settings>
</labeling>
<fieldConfiguration>
  <field name="fid"><editWidget type="Hidden"><config><Option/></config></editWidget></field>
  {% if layer.is_editable %}
  {% for name in ("start_date", "end_date") %}
  <field name="{{ name }}"><editWidget type="DateTime"><config><Option type="Map">
    <Option type="bool" name="allow_null" value="true"/>
    <Option type="bool" name="calendar_popup" value="true"/>
    <Option type="QString" name="display_format" value="yyyy-MM-dd"/>
    <Option type="QString" name="field_format" value="yyyy-MM-dd"/>
    <Option type="bool" name="field_iso_format" value="false"/>
  </Option></config></editWidget></field>
  {% endfor %}
  <field name="name"><editWidget type="TextEdit"><config><Option/></config></editWidget></field>
  <field name="scenario"><editWidget type="UniqueValues"><config><Option type="Map"><Option type="bool" name="Editable" value="true"/></Option></config></editWidget></field>
  {% endif %}
</fieldConfiguration>
<aliases>
  {% for name, alias in layer.aliases.items() %}
  <alias field="{{ name }}" index="{{ loop.index }}" name="{{ alias }}{{ ' (empty: all)' if layer.is_editable and name == 'scenario' }}"/>
  {% endfor %}
</aliases>
{% if layer.is_editable %}
<constraints><constraint field="end_date" constraints="4" exp_strength="1" notnull_strength="0" unique_strength="0"/></constraints>
<constraintExpressions>
  <constraint field="end_date" desc="The last day is not before the first" exp="coalesce(&quot;end_date&quot; &gt;= &quot;start_date&quot;, true)"/>
</constraintExpressions>
{% endif %}
<editorlayout>generatedlayout</editorlayout>
<previewExpression>"{{ layer.aliases | first }}"</previewExpression>
