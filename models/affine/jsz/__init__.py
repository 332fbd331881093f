"""The model of Joslin, Singleton and Zhu (2011): its form, estimators and restrictions."""
