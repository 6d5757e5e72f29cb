within PlantFit.Interfaces;
partial model TorqueControl "A wind turbine's torque control, which starts at rest at the speed w0 that it chooses"
  parameter Real p0(unit = "pu") = 0.4 "Electrical power at the start";
  parameter Real pref0(unit = "pu") = 0.4 "The inverter's power reference at the start";
  parameter Real w0(unit = "pu") "Speed at the start; each control computes it";
  input Real pe(unit = "pu", start = 0.4) "Electrical power";
  input Real wg(unit = "pu", start = 1) "Generator speed";
  input Real dplant(unit = "pu", start = 0) "The plant's power reference, less pref0 (optional)";
  input Real dip(unit = "1", start = 0) "1 while the voltage is outside its normal range, else 0 (optional)";
  output Real dpref(unit = "pu") "The inverter's power reference, less pref0";
  output Real wref(unit = "pu") "Speed reference";
end TorqueControl;
