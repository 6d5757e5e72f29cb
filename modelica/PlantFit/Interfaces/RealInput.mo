within PlantFit.Interfaces;
connector RealInput = input Real "A signal that can be connected, and that the model is given";
