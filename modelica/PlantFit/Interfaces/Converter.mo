within PlantFit.Interfaces;
partial model Converter "A converter that feeds a voltage v behind the reactance xe, and starts at rest"
  parameter Real P0(unit = "pu") = 0.4 "Active power at the start";
  parameter Real Q0(unit = "pu") = 0.1 "Reactive power at the start";
  parameter Real V0(unit = "pu", min = 0) = 1 "Terminal voltage at the start";
  parameter Real xe(unit = "pu", min = 0) = 0 "Reactance to the grid's voltage";
  parameter Real ipcmd0(unit = "pu") "The active current command that holds the start; each converter computes it";
  parameter Real iqcmd0(unit = "pu") "The reactive current command that holds the start; each converter computes it";
  input Real v(unit = "pu", start = 1) "Magnitude of the grid's voltage";
  input Real ipcmd(unit = "pu", start = 0.4) "Active current command";
  input Real iqcmd(unit = "pu", start = 0.1) "Reactive current command; positive gives reactive power";
  output Real vt(unit = "pu") "Terminal voltage";
  output Real ip(unit = "pu") "Active current";
  output Real iq(unit = "pu") "Reactive current; positive gives reactive power";
end Converter;
