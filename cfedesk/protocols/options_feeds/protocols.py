"""The protocols that a feed can have, by the names that the configuration and the commands use."""

PITCH, CFE_OPTIONS_PITCH = "pitch", "cfe-options-pitch"
US_PROTOCOLS = US_TOP, US_COMPLEX_TOP = "us-options-top", "us-options-complex-top"
PROTOCOLS = {
    PITCH: "CFE futures: PITCH",
    CFE_OPTIONS_PITCH: "CFE options: PITCH",
    US_TOP: "US options: TOP",
    US_COMPLEX_TOP: "US options: Complex TOP",
}
