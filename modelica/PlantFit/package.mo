package PlantFit "Power plants and their controls, written so that every parameter can be estimated"
  annotation (version = "0.1.0",
    Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-70, -70}, {70, 70}}),
      Line(points = {{-50, -30}, {-20, -30}, {-20, 45}, {5, 0}, {25, 25}, {50, 15}}, thickness = 0.5)}),
    Documentation(info = "<html>
<p>Models of generating units, with PSS/E's names and values. The library depends on no other.</p>
<p>Every model starts at rest, whatever its inputs are. A zero time constant bypasses its block, and no structure depends on a real
value, so each value can be estimated. Everything is in per unit of the machine's own rating.</p>
</html>"));
end PlantFit;
