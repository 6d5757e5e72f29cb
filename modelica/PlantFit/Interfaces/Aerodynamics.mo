within PlantFit.Interfaces;
partial model Aerodynamics "A wind turbine's rotor in a steady wind, which gives pm = p0 at the pitch pitch0"
  parameter Real p0(unit = "pu") = 0.4 "Mechanical power at the start";
  parameter Real pitch0(unit = "deg") "Pitch angle at the start; each rotor gives it";
  input Real theta(unit = "deg", start = 0) "Pitch angle";
  output Real pm(unit = "pu") "Mechanical power";
end Aerodynamics;
