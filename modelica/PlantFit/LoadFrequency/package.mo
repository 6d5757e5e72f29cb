within PlantFit;
package LoadFrequency "Control areas, tie lines and automatic generation control"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-85, -30}, {-25, 30}}),
      Ellipse(extent = {{25, -30}, {85, 30}}),
      Line(points = {{-25, 0}, {25, 0}}, thickness = 0.5)}));
end LoadFrequency;
