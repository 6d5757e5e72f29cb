within PlantFit.Interfaces;
partial model PlantControl "The control of a whole inverter plant, which starts at rest whatever its inputs are"
  parameter Real pref0(unit = "pu") = 0.4 "The inverters' power reference at the start";
  parameter Real qext0(unit = "pu") = 0.1 "The inverters' reactive reference at the start";
  input Real v(unit = "pu", start = 1) "Regulated voltage";
  input Real p(unit = "pu", start = 0.4) "Active power of the plant";
  input Real q(unit = "pu", start = 0.1) "Reactive power of the plant";
  input Real df(unit = "pu", start = 0) "Frequency deviation (optional)";
  input Real vref(unit = "pu", start = 1) "Voltage reference; only its change acts (optional)";
  input Real pref(unit = "pu", start = 0) "Power reference; only its change acts (optional)";
  input Real qref(unit = "pu", start = 0) "Reactive power reference; only its change acts (optional)";
  output Real dpref(unit = "pu") "The inverters' power reference, less pref0";
  output Real dqext(unit = "pu") "The inverters' reactive reference, less qext0";
protected
  Blocks.Change voltageStep(u = vref);
  Blocks.Change powerStep(u = pref);
  Blocks.Change reactiveStep(u = qref);
end PlantControl;
