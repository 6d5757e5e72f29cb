within PlantFit.Interfaces;
partial model DriveTrain "A wind turbine's shaft, which starts at rest at the speed w0"
  parameter Real p0(unit = "pu") = 0.4 "Power at the start";
  parameter Real w0(unit = "pu", min = 0) = 1 "Speed at the start";
  input Real pm(unit = "pu", start = 0.4) "Mechanical power";
  input Real pe(unit = "pu", start = 0.4) "Electrical power";
  output Real wt(unit = "pu") "Turbine speed";
  output Real wg(unit = "pu") "Generator speed";
end DriveTrain;
