within PlantFit.Machines;
model OpenCircuit "One-axis machine with saturation, on open circuit at rated speed"
  parameter Real v0(unit = "pu", min = 0) = 1 "Terminal voltage at the start";
  parameter Real Tpd0(unit = "s", min = 0) = 5 "Open-circuit transient time constant T'd0";
  parameter Real S10(unit = "1", min = 0) = 0.1 "Saturation at 1.0 pu (order: S12 >= S10)";
  parameter Real S12(unit = "1", min = 0) = 0.4 "Saturation at 1.2 pu";
  input Real uf(unit = "pu", start = 1) "Field voltage, on any base: its value at the start holds v0";
  output Real vt(unit = "pu") "Terminal voltage";
  output Real efd(unit = "pu") "Field voltage, on the air-gap base";
  output Real ifd(unit = "pu") "Field current, on the air-gap base";
protected
  parameter Real uf0(unit = "pu", fixed = false, start = 1) "Field voltage at the start";
  final parameter Real efd0(unit = "pu") = v0 + Blocks.quadraticSaturation(v0, 1.0, S10, 1.2, S12)
    "Field voltage that holds v0";
initial equation
  uf0 = uf;
  vt = v0;
equation
  assert(abs(uf0) > 0, "OpenCircuit cannot start from a field voltage of zero: give uf without an offset");
  efd = efd0*uf/uf0;
  ifd = vt + Blocks.quadraticSaturation(vt, 1.0, S10, 1.2, S12);
  der(vt) = (efd - ifd)/Tpd0;
  annotation (Documentation(info = "<html>
<p>For step tests off line. It runs alone, in no slot. The field voltage <code>uf</code> may be on any base, without an offset:
it is scaled so that its level at the start holds <code>v0</code>. A case sets <code>v0</code> from the record, under
<code>initial</code>.</p>
<p>A step near 1 pu determines the slope of the saturation curve but hardly its level, so fix <code>S10</code> and estimate
<code>S12</code>.</p>
<p>It is checked against the closed forms of its rise and its steady state.</p>
</html>"));
end OpenCircuit;
