within PlantFit.Exciters;
package BaseClasses "What several excitation systems share"
end BaseClasses;
