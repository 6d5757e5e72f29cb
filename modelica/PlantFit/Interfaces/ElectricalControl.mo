within PlantFit.Interfaces;
partial model ElectricalControl "An inverter's control, which starts at rest with ipcmd = ipcmd0 and iqcmd = iqcmd0"
  parameter Real ipcmd0(unit = "pu") = 0.4 "Active current command at the start";
  parameter Real iqcmd0(unit = "pu") = 0.1 "Reactive current command at the start";
  parameter Real qext0(unit = "pu") "The reactive reference that holds the start; each control computes it";
  parameter Real V0(unit = "pu", fixed = false, start = 1) "Terminal voltage at the start";
  final parameter Real pref0(unit = "pu") = ipcmd0*V0 "The power reference that holds the start";
  input Real vt(unit = "pu", start = 1) "Terminal voltage";
  input Real pe(unit = "pu", start = 0.4) "Active power";
  input Real qe(unit = "pu", start = 0.1) "Reactive power";
  input Real dpref(unit = "pu", start = 0) "Power reference, less pref0 (optional)";
  input Real dqext(unit = "pu", start = 0) "Reactive reference, less qext0 (optional)";
  input Real wg(unit = "pu", start = 1) "Generator speed (optional)";
  output Real ipcmd(unit = "pu") "Active current command";
  output Real iqcmd(unit = "pu") "Reactive current command; positive gives reactive power";
  output Real pord(unit = "pu") "Power order";
  output Boolean dip "Whether the voltage is outside its normal range";
initial equation
  V0 = vt;
end ElectricalControl;
