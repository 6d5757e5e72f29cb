within PlantFit.Interfaces;
partial block SISO "One input and one output"
  input Real u "Input";
  output Real y "Output";
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}));
end SISO;
