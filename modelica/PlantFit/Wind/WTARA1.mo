within PlantFit.Wind;
model WTARA1 "The power that a rotor loses by its pitch"
  extends Interfaces.Aerodynamics(pitch0 = Theta0);
  parameter Real Ka(unit = "1/deg2", min = 0) = 0.007 "Aerodynamic gain";
  parameter Real Theta0(unit = "deg") = 0 "Pitch angle at the start";
equation
  pm = p0 - Ka*theta*(theta - Theta0);
  annotation (__PlantFit(dyr = "WTARA1 WTARAU1", slot = "aerodynamics", fields = "Ka Theta0"));
end WTARA1;
