within PlantFit;
package Governors "Turbines with their governors"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Polygon(points = {{-55, -25}, {-55, 25}, {55, 65}, {55, -65}}),
      Line(points = {{55, 0}, {90, 0}}, thickness = 0.5)}));
end Governors;
