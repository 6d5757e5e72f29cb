within PlantFit.Interfaces;
partial model Plant "The start, references and outputs that all plants share"
  parameter Real P0(unit = "pu") = 0.4 "Active power at the start";
  parameter Real Q0(unit = "pu") = 0.1 "Reactive power at the start";
  input Real vref(unit = "pu", start = 1) "Voltage reference; only its change acts (optional)";
  input Real wref(unit = "pu", start = 1) "Speed reference; only its change acts (optional)";
  output Real P(unit = "pu") "Active power";
  output Real Q(unit = "pu") "Reactive power";
  output Real vt(unit = "pu") "Terminal voltage";
  output Real it(unit = "pu") "Stator current";
  output Real dw(unit = "pu") "Speed deviation";
  output Real delta(unit = "rad") "Rotor angle";
  output Real pm(unit = "pu") "Mechanical power";
  output Real efd(unit = "pu") "Field voltage";
  output Real ifd(unit = "pu") "Field current";
  output Real vs(unit = "pu") "Stabiliser's signal";
protected
  Blocks.Change speedStep(u = wref);
end Plant;
