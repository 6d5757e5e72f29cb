within PlantFit.Wind;
model WTARA1 "The power that a rotor loses by its pitch"
  extends Interfaces.Aerodynamics(pitch0 = Theta0);
  parameter Real Ka(unit = "1/deg2", min = 0) = 0.007 "Aerodynamic gain";
  parameter Real Theta0(unit = "deg") = 0 "Pitch angle at the start";
equation
  pm = p0 - Ka*theta*(theta - Theta0);
  annotation (__PlantFit(dyr = "WTARA1 WTARAU1", slot = "aerodynamics", fields = "Ka Theta0"),
    Documentation(info = "<html>
<p>The wind is steady. A turbine can give more power than at the start only if <code>Theta0</code> is above zero.</p>
<p>It is checked against ANDES.</p>
</html>"));
end WTARA1;
