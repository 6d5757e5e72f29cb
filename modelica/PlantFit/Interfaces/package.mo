within PlantFit;
package Interfaces "What a plant asks of the component in each slot"
end Interfaces;
