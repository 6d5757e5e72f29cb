within PlantFit.Interfaces;
partial model PitchControl "A wind turbine's pitch control, which starts at rest with theta = pitch0 if its inputs are zero"
  parameter Real pitch0(unit = "deg") = 0 "Pitch angle at the start";
  input Real overspeed(unit = "pu", start = 0) "Turbine speed, less its reference";
  input Real overpower(unit = "pu", start = 0) "Power order, less the plant's power reference (optional)";
  output Real theta(unit = "deg") "Pitch angle";
end PitchControl;
