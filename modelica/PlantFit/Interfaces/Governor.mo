within PlantFit.Interfaces;
partial model Governor "A turbine and its governor, which start at rest with pm = p0 whatever dw is"
  parameter Real p0(unit = "pu") = 0.4 "Mechanical power at the start";
  input Real dw(unit = "pu", start = 0) "Speed deviation";
  output Real pm(unit = "pu") "Mechanical power";
  GovernorSlot plantSlot "Further signals, under one name so that a governor is free to use any other";
protected
  parameter Real dw0(unit = "pu", fixed = false) "Speed deviation at the start";
initial equation
  dw0 = dw;
end Governor;
