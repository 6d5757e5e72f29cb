within PlantFit;
package Plants "A machine and its controls, each in a replaceable slot, joined to a grid or a recording"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-80, -35}, {-10, 35}}),
      Line(points = {{-10, 0}, {70, 0}}, thickness = 0.5),
      Line(points = {{70, -60}, {70, 60}}, thickness = 0.5)}));
end Plants;
