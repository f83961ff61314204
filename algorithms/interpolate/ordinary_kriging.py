from ..workflows.kriging import KrigingAlgorithm


class OrdinaryKriging(KrigingAlgorithm):
    """Makes a map from point measurements, and a second map of how uncertain it is.

    Choose the points and the field, and run. Without a model file, a variogram model is fitted for
    you. Read the report's first lines: they say whether the map can be trusted.

    The true value lies within two standard deviations of the estimate about 19 times in 20. If the
    values are skewed, as concentrations often are, choose a transform.

    Targets give estimates at points, or the means of polygons. A mask limits the map to your study
    area. Distances are in the layer's units, or in metres for longitude and latitude.

    Give faults, shores or walls as barriers, and the map goes around them. Give geological units or
    fields as domains, and each is mapped from its own samples.

    Ordinary kriging assumes that the mean is constant nearby. If the values follow a trend or
    another map, try universal or external-drift kriging.
    """

    id_ = "ordinarykriging"
    title = "Ordinary kriging"
    keywords = "interpolation surface grid block barrier fault domain"
    takes_barriers = True
