within PlantFit.Interfaces;
partial block SISO "One input and one output"
  input Real u "Input";
  output Real y "Output";
end SISO;
