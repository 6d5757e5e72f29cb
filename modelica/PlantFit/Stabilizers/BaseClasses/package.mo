within PlantFit.Stabilizers;
package BaseClasses "What several stabilisers share"
end BaseClasses;
