within PlantFit.Interfaces;
connector RealOutput = output Real "A signal that can be connected, and that the model computes";
