within PlantFit;
package Interfaces "What a plant asks of the component in each slot"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Polygon(points = {{-70, -45}, {-70, 45}, {-5, 0}}, fillPattern = FillPattern.Solid),
      Polygon(points = {{10, -45}, {10, 45}, {75, 0}})}));
end Interfaces;
