import copm_agents as copm


class Patient(copm.UserAgent):
    def report(self, truth):
        return truth.patience * truth.deadline_s
